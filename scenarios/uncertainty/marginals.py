"""One column's distribution: any in scipy.stats, in MW or as a share, clipped to what is possible."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
from pydantic import ConfigDict, FiniteFloat

from scenarios.arrays import Floats
from scenarios.errors import suggest
from scenarios.rows import Row
from scenarios.uncertainty.columns import Column, bad_input

# A quadrature rule for the standard normal: expectations are taken over its quantiles.
NORMAL_GRID = np.linspace(-7, 7, 1401)
NORMAL_WEIGHTS = np.exp(-(NORMAL_GRID**2) / 2) / np.exp(-(NORMAL_GRID**2) / 2).sum()

# The usual parameters, which these three take as well as scipy's.
USUAL_FORMS: dict[str, list[tuple[str, ...]]] = {
    "norm": [("mean", "std")],
    "uniform": [("low", "high"), ("mean", "std")],
    "beta": [
        ("alpha", "beta"),
        ("mean", "std"),
        ("alpha", "beta", "low", "high"),
        ("mean", "std", "low", "high"),
    ],
}


class Marginal(Row):
    """A row of `marginals`. Its other keys are the distribution's parameters: a number, or one a period."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, FiniteFloat | list[FiniteFloat]]

    select: str | list[str]
    distribution: str
    unit: Literal["mw", "share"] = "mw"

    @property
    def periods(self) -> int:
        lists = (value for value in self.__pydantic_extra__.values() if isinstance(value, list))
        return max([1, *map(len, lists)])

    def law(self, periods: int, place: str) -> "Law":
        name = "norm" if self.distribution == "normal" else self.distribution
        if name not in _families():
            fix = suggest(name, dict.fromkeys(["uniform", "normal", "beta", *_families()]))
            raise bad_input(place, f"scipy.stats has no distribution {name!r}", fix)
        given = {}
        for key, value in self.__pydantic_extra__.items():
            if np.size(value) not in (1, periods):
                message = f"{key} has {np.size(value)} values for {periods} periods"
                raise bad_input(place, message, "Give one number, or one a period.")
            given[key] = np.broadcast_to(np.array(value, dtype=float), periods)
        if name == "beta" and self.unit == "mw" and not given.keys() & {"high", "scale"}:
            raise bad_input(place, "this beta runs from 0 to 1 MW", "Add unit: share, or low and high in MW.")
        with np.errstate(all="ignore"):
            arguments = _scipy_arguments(name, given, place)
            # scipy refuses a scale of 0, but the sun is certain not to shine at night.
            certain = np.broadcast_to(arguments.get("scale", 1.0) == 0, periods)
            if certain.any():
                arguments["scale"] = np.where(certain, 1.0, arguments["scale"])
            location = arguments.pop("loc", np.zeros(periods))
            frozen = _families()[name](**arguments)
            if not np.isfinite(frozen.ppf(0.5)).all():
                fix = f"Keep them in the range that scipy.stats.{name} allows."
                raise bad_input(place, f"no {self.distribution} distribution has these parameters", fix)
        return Law(frozen, location, np.where(certain, 0.0, 1.0), self.unit == "share")


@dataclass(frozen=True, eq=False)
class Law:
    """A marginal in each period, before it is sized and clipped: `location + varies × a draw of frozen`."""

    frozen: Any
    location: Floats  # period
    varies: Floats  # period; 0 where the value is certain
    is_share: bool

    def quantiles(self, levels: Floats) -> Floats:
        """Both … × period."""
        values: Floats = self.location + self.varies * self.frozen.ppf(levels)
        return values

    @cached_property
    def grid(self) -> Floats:
        """Point of NORMAL_GRID × period."""
        from scipy.special import ndtr

        return self.quantiles(ndtr(NORMAL_GRID)[:, None])

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation, by period."""
        mean, variance = (np.where(self.varies, moment, 0.0) for moment in self.frozen.stats("mv"))
        return self.location + mean, np.sqrt(variance)

    @cached_property
    def support(self) -> Floats:
        """The least and the most: 2 × period."""
        return np.array([self.location + np.where(self.varies, end, 0.0) for end in self.frozen.support()])


@dataclass(frozen=True, eq=False)
class ClippedLaw:
    """A column's distribution in MW."""

    law: Law
    column: Column

    @property
    def scale(self) -> float:
        return self.column.size if self.law.is_share else 1.0

    def to_mw(self, values: Floats) -> Floats:
        scaled = values * self.scale if self.scale else np.zeros_like(values)
        return np.clip(scaled, self.column.lowest, self.column.highest)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation after clipping, by period."""
        grid = self.to_mw(self.law.grid)
        mean = NORMAL_WEIGHTS @ grid
        stated_mean, stated_std = self.law.moments
        bounded = np.isfinite(self.to_mw(self.law.support)).all(axis=0)
        clipped = (grid != self.law.grid * self.scale).any(axis=0)
        integrate = clipped & (bounded | np.isfinite(stated_std))
        return (
            np.where(integrate, mean, stated_mean * self.scale),
            np.where(integrate, np.sqrt(NORMAL_WEIGHTS @ (grid - mean) ** 2), stated_std * self.scale),
        )

    @cached_property
    def mean_shift(self) -> Floats:
        """MW by which clipping moves the mean, by period."""
        grid = self.law.grid.clip(-1e100, 1e100)  # a heavy tail's far quantiles overflow
        return np.asarray(NORMAL_WEIGHTS @ (self.to_mw(grid) - grid * self.scale))


@cache
def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = (stats.rv_continuous, stats.rv_discrete)
    families = {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}
    families.pop("poisson_binom", None)  # its parameter is a list, which here means one value a period
    return families


def _scipy_arguments(name: str, given: dict[str, Floats], place: str) -> dict[str, Floats]:
    if any(given.keys() == set(form) for form in USUAL_FORMS.get(name, ())):
        return _from_usual(name, given)
    family = _families()[name]
    shapes = (family.shapes or "").replace(",", " ").split()
    optional = ["loc", "scale"] if hasattr(family, "pdf") else ["loc"]
    if set(shapes) <= given.keys() <= {*shapes, *optional} and (given or name not in USUAL_FORMS):
        return given
    forms = [*USUAL_FORMS.get(name, ()), (*shapes, *optional)]
    fix = f"Give {'; or '.join(', '.join(form) for form in forms)}."
    known = [key for form in forms for key in form] + list(Marginal.model_fields)
    if unknown := [key for key in given if key not in known]:
        hint = suggest(unknown[0], known)
        raise bad_input(place, f"unknown key {unknown[0]!r}", hint if hint.endswith("?") else fix)
    raise bad_input(place, f"these parameters do not define a {name} distribution", fix)


def _from_usual(name: str, given: dict[str, Floats]) -> dict[str, Floats]:
    if name == "norm":
        return {"loc": given["mean"], "scale": given["std"]}
    if name == "uniform" and "std" in given:
        half_width = np.sqrt(3) * given["std"]
        return {"loc": given["mean"] - half_width, "scale": 2 * half_width}
    zero = np.zeros_like(next(iter(given.values())))
    low = given.get("low", zero)
    width = given.get("high", zero + 1) - low
    if name == "uniform":
        return {"loc": low, "scale": width}
    if "alpha" in given:
        return {"a": given["alpha"], "b": given["beta"], "loc": low, "scale": width}
    certain, share = given["std"] == 0, (given["mean"] - low) / width
    total = np.where(given["std"] > 0, share * (1 - share) * (width / given["std"]) ** 2 - 1, np.nan)
    return {
        "a": np.where(certain, 1.0, share * total),
        "b": np.where(certain, 1.0, (1 - share) * total),
        "loc": np.where(certain, given["mean"], low),
        "scale": np.where(certain, 0.0, width),
    }
