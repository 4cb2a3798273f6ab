"""Clear congested instances by solving a few, and reusing each answer's pattern wherever it stays optimal.

A pattern says which columns are at a bound and which lines are full. Given it, the optimum is linear in an
instance's data, so trying it on thousands of instances is a matrix product. Columns are levels (one bus's tied
steps, which share pro rata) and then links. Rows are islands, and then the lines that have ever been overloaded.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy import sparse

from market.network import Network
from market.solvers.steps import Awards, Instances, Steps, group_by, pro_rata, summing
from scenarios.arrays import Flags, Floats, Indices

Pattern = TypeVar("Pattern")
_REMEMBERED = 32
_PATIENCE = 3  # remembered patterns that may fit nothing before the solver takes over


@dataclass(frozen=True, eq=False)
class Batch:
    """Instances as rows, because here they are picked out a few at a time."""

    base: Floats  # instance × bus
    width: Floats  # instance × level
    start: Floats  # instance × sloped step

    def __getitem__(self, which: Flags | Indices | int) -> "Batch":
        return Batch(self.base[which], self.width[which], self.start[which])


class ReusingAuction(ABC, Generic[Pattern]):
    def __init__(self, network: Network, steps: Steps) -> None:
        self._network, self._floor_price = network, steps.floor_price
        alone = np.where(steps.slope > 0, np.arange(len(steps.bus)), -1)
        self._level, self._first = group_by(network.bus_rank[steps.bus], steps.cost, steps.rank, alone)
        self._levels = len(self._first)
        self._by_level = summing(self._level, self._levels)
        placement = [summing(steps.bus[self._first], len(network.buses)), -network.incidence[network.links].T]
        self._injects = sparse.hstack(placement, format="csr")  # bus × column
        self._cost = np.concatenate([steps.cost[self._first], np.zeros(len(network.links))])
        # Levels' upper bounds come with each instance. An unlimited link still needs finite ones.
        self._lower = np.concatenate(
            [np.zeros(self._levels), np.maximum(network.min_flow[network.links], -1e6)]
        )
        self._upper = np.concatenate(
            [np.zeros(self._levels), np.minimum(network.max_flow[network.links], 1e6)]
        )
        self._factors = summing(network.island, len(network.reference)).toarray()  # row × bus
        self._row_lower, self._row_upper = np.zeros((2, len(self._factors)))
        self._monitored = np.zeros(len(network.limited), dtype=bool)
        self._patterns: list[Pattern] = []

    @abstractmethod
    def _solve(self, instance: Batch) -> Pattern | None:
        """One instance's optimal pattern, if it has one that can be reused."""

    @abstractmethod
    def _fit(self, pattern: Pattern, batch: Batch, waiting: Flags) -> tuple[Indices, Floats, Floats]:
        """The waiting instances in which the pattern is optimal, their columns' MW, and their prices."""

    def clear(self, instances: Instances) -> Awards:
        network, count = self._network, len(instances)
        width = self._by_level @ instances.width
        values, prices = (
            np.zeros((count, self._levels + len(network.links))),
            np.zeros((count, len(network.buses))),
        )
        solved, waiting, pending = np.zeros(count, dtype=bool), np.ones(count, dtype=bool), np.arange(count)
        batch = Batch(instances.base.T.copy(), width.T.copy(), instances.start.T.copy())
        remembered, misses = self._patterns[::-1], 0
        while waiting.any():
            first = None if remembered and misses < _PATIENCE else int(waiting.argmax())
            pattern = remembered.pop() if first is None else self._solve(batch[first])
            if pattern is not None:
                fits, values_found, prices_found = self._fit(pattern, batch, waiting)
                values[pending[fits]], prices[pending[fits]] = values_found, prices_found
                solved[pending[fits]], waiting[fits] = True, False
                misses += not len(fits)
                if len(fits):
                    self._patterns = [pattern, *(old for old in self._patterns if old is not pattern)][
                        :_REMEMBERED
                    ]
            if first is not None:
                waiting[first] = False
            if 2 * waiting.sum() < len(waiting):
                pending, batch, waiting = pending[waiting], batch[waiting], waiting[waiting]
        fill = pro_rata(np.clip(values.T[: self._levels], 0.0, width), width)[self._level]
        fill *= instances.width
        prices[:, np.isnan(self._floor_price)] = np.nan
        return Awards(fill, prices.T, values.T[self._levels :], solved)

    def _monitor_overloads(self, injection: Floats, margin: float) -> int:
        """Give a row to the lines that one instance's injections overload, and say how many that was."""
        network = self._network
        flows = network.limited_flows(injection[:, None])[:, 0]
        excess = np.maximum(
            flows - network.max_flow[network.limited], network.min_flow[network.limited] - flows
        )
        overloaded = np.flatnonzero((excess > margin) & ~self._monitored)
        if len(overloaded):
            self._monitored[overloaded] = True
            factors, lower, upper = network.line_rows(network.limited[overloaded])
            self._factors = np.vstack([self._factors, factors])
            self._row_lower, self._row_upper = (
                np.append(self._row_lower, lower),
                np.append(self._row_upper, upper),
            )
        return len(overloaded)
