"""A finite set of futures, each with a probability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats, Indices, freeze


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """What may happen. The truth and every belief are each one of these.

    A column is named after a participant (a producer's available MW, a load's demand) or a reserve (its
    requirement). One without a column keeps the capacity, demand or requirement that the case gives it.
    """

    names: tuple[str, ...]
    probabilities: Floats  # scenario
    columns: tuple[str, ...]
    values: Floats  # scenario × period × column, MW

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def of(
        cls,
        columns: Mapping[str, ArrayLike],
        probabilities: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> "ScenarioSet":
        """Build a set from each column's MW by scenario, or by scenario × period. Equally likely by default."""
        series = [np.array(values, dtype=float) for values in columns.values()]
        values = np.stack([column.reshape(len(column), -1) for column in series], axis=-1)
        count = len(values)
        return cls(
            names=tuple(names or (f"s{number}" for number in range(1, count + 1))),
            probabilities=np.full(count, 1 / count)
            if probabilities is None
            else np.array(probabilities, float),
            columns=tuple(columns),
            values=values,
        )

    @classmethod
    def certain(cls, periods: int = 1) -> "ScenarioSet":
        """One scenario in which nothing is uncertain."""
        return cls(("certain",), np.ones(1), (), np.zeros((1, periods, 0)))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def periods(self) -> int:
        return int(self.values.shape[1])

    def column(self, name: str) -> Floats:
        """One column's MW, scenario × period."""
        return self.values[:, :, self.columns.index(name)]

    def expect(self, by_scenario: Floats) -> Floats:
        """The expectation of an array whose first axis is the scenario."""
        return np.tensordot(self.probabilities, by_scenario, axes=1)

    def mean(self) -> "ScenarioSet":
        """The single scenario in which every column takes its expected value."""
        return ScenarioSet(("mean",), np.ones(1), self.columns, self.expect(self.values)[None])

    def reweighted(self, probabilities: ArrayLike) -> "ScenarioSet":
        return replace(self, probabilities=np.array(probabilities, dtype=float))

    def select(self, indices: Sequence[int] | Indices) -> "ScenarioSet":
        """Some of the scenarios, given that one of them happens."""
        rows = np.asarray(indices, dtype=np.intp)
        weights = self.probabilities[rows] if self.probabilities[rows].any() else np.ones(len(rows))
        names = tuple(self.names[row] for row in rows)
        return ScenarioSet(names, weights / weights.sum(), self.columns, self.values[rows])
