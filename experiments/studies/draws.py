"""A value left to chance: `{draw: normal, mean: 0, std: 2}` or `{draw: choice, of: [a, b], weights: [3, 1]}`.

Every draw is a quantile at a level in (0, 1), so one level gives comparable values under other parameters.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, TypeGuard

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from scenarios import InputError, Problem
from scenarios.arrays import Floats
from scenarios.readers.documents import Document
from scenarios.rows import Row
from scenarios.uncertainty.marginals import Law, Marginal
from scenarios.uncertainty.sampling import EDGE


class Choice(Row):
    draw: Literal["choice"]
    of: list[Any] = Field(min_length=1)
    weights: list[NonNegativeFloat] | None = None

    @model_validator(mode="after")
    def _weighted(self) -> "Choice":
        if self.weights is not None and (len(self.weights) != len(self.of) or not sum(self.weights)):
            raise ValueError("the weights do not fit the choices. Give one for each, not all of them 0.")
        return self


def is_draw(value: object) -> TypeGuard[Mapping[str, Any]]:
    return isinstance(value, Mapping) and "draw" in value


def quantiles(draw: Mapping[str, Any], levels: Floats) -> list[Any]:
    """A value for each level. A discrete distribution gives whole numbers."""
    levels = np.clip(levels, EDGE, 1 - EDGE)
    if draw["draw"] == "choice":
        choice = Document(dict(draw)).validate(Choice)
        edges = np.cumsum(choice.weights or [1.0] * len(choice.of))
        return [choice.of[place] for place in np.searchsorted(edges, levels * edges[-1], side="right")]
    parameters = {key: value for key, value in draw.items() if key != "draw"}
    for key, value in parameters.items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not np.isfinite(value):
            raise InputError(Problem(f"the draw's {key} is {value!r}", "Give it a finite number."))
    lowest, highest = parameters.pop("at_least", -np.inf), parameters.pop("at_most", np.inf)
    if lowest > highest:
        raise InputError(Problem("the draw's at_least is above its at_most", "Swap them."))
    law = _law(str(draw["draw"]), tuple(parameters.items()))
    values: list[float] = np.clip(law.quantiles(levels), lowest, highest).tolist()
    discrete = hasattr(law.frozen.dist, "pmf") and all(value.is_integer() for value in values)
    return [int(value) for value in values] if discrete else values


def specimens(value: object) -> Iterator[object]:
    """Forms of a value, free of draws, that between them take every choice. Distributions are at their medians."""
    if is_draw(value):
        middle = quantiles(value, np.array([0.5]))
        for option in value["of"] if value["draw"] == "choice" else middle:
            yield from specimens(option)
    elif isinstance(value, Mapping | list):
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
        forms = {key: list(specimens(item)) for key, item in items}
        for place in range(max(map(len, forms.values()), default=1)):
            taken = {key: options[min(place, len(options) - 1)] for key, options in forms.items()}
            yield taken if isinstance(value, Mapping) else list(taken.values())
    else:
        yield value


@lru_cache(maxsize=64)
def _law(name: str, parameters: tuple[tuple[str, float], ...]) -> Law:
    if unknown := [key for key, _ in parameters if key in Marginal.model_fields]:
        raise InputError(Problem(f"a draw has no key {unknown[0]!r}", "Remove it."))
    try:
        return Marginal(select="*", distribution=name, unit="share", **dict(parameters)).law(1, "")
    except InputError as error:
        raise InputError(*(replace(problem, place="") for problem in error.problems)) from None
