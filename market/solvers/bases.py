"""Congested linear auctions: one persistent HiGHS model, whose optimal bases are reused.

Instances differ only in their bounds, so an optimal basis stays optimal wherever it stays feasible.

Reuse must not let an earlier solve decide a tie. So bases are chosen for a slightly nudged auction that has no
ties: costs are nudged by rank and by a fixed pattern, and each bus gets a sliver of supply at the floor price,
which picks the prices nearest that floor. Awards and prices are then those of the true auction in that basis.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from market.network import Network
from market.solvers.linear import LinearSolver
from market.solvers.reuse import Batch, ReusingAuction
from market.solvers.standard_form import StandardForm
from market.solvers.steps import Steps
from scenarios.arrays import Flags, Floats, Indices

_COST_NUDGE = 1e-6  # $/MWh
_SLIVER = 1e-6  # MW, over all buses
_SLACK = 2e-9  # MW by which a reused basis may miss a bound


@dataclass(frozen=True, eq=False)
class _Basis:
    """The basic columns' MW is offset − from_base @ base − from_width @ width."""

    basic: Indices
    full: Floats  # level: 1 where it is filled and not basic, else 0
    resting: Floats  # column: the MW of links that are not basic
    offset: Floats  # basic column
    from_base: Floats  # basic column × bus
    from_width: Floats  # basic column × level
    nudge: Floats  # basic column: the MW that the slivers add to it
    nudged_injection: Floats  # bus
    prices: Floats  # bus


class LinearAuction(ReusingAuction[_Basis]):
    def __init__(self, network: Network, steps: Steps) -> None:
        super().__init__(network, steps)
        self._traded, buses, pattern = len(self._cost), len(network.buses), np.random.default_rng(0)
        link_rank = np.argsort(np.argsort(network.line_rank[network.links]))
        nudges = [
            steps.rank[self._first] + pattern.random(self._levels) / 2,
            pattern.random(len(link_rank))[link_rank] / 10,
            pattern.random(buses)[network.bus_rank] - 2,
        ]
        sliver = _SLIVER / buses * (0.5 + pattern.random(buses)[network.bus_rank])
        self._cost = np.concatenate([self._cost, np.nan_to_num(steps.floor_price)])
        self._nudged_cost = self._cost + _COST_NUDGE * np.concatenate(nudges)
        self._lower, self._upper = (
            np.concatenate([self._lower, -sliver]),
            np.concatenate([self._upper, sliver]),
        )
        self._injects = sparse.hstack([self._injects, sparse.eye_array(buses)], format="csr")
        self._matrix = self._factors @ self._injects
        rows = (sparse.csr_array(self._matrix), self._row_lower, self._row_upper)
        form = StandardForm(self._lower, self._upper, self._nudged_cost, 0 * self._cost, *rows)
        self._solver = LinearSolver(form, tolerance=1e-10, presolve=False)

    def _fit(self, pattern: _Basis, batch: Batch, waiting: Flags) -> tuple[Indices, Floats, Floats]:
        basic, network = pattern.basic, self._network
        values = pattern.offset - batch.base @ pattern.from_base.T - batch.width @ pattern.from_width.T
        nudged = values + pattern.nudge
        levels = basic[basic < self._levels]
        above = nudged - self._upper[basic]
        above[:, : len(levels)] -= batch.width[:, levels]
        fits = np.flatnonzero(
            waiting & (np.maximum(above, self._lower[basic] - nudged) <= _SLACK).all(axis=1)
        )
        columns = np.empty((len(fits), len(self._cost)))
        if len(fits):
            columns[:] = pattern.resting
            np.multiply(batch.width[fits], pattern.full, out=columns[:, : self._levels])
            columns[:, basic] = values[fits]
            injection = (batch.base[fits] + pattern.nudged_injection).T + self._injects @ columns.T
            safe = ~network.overloaded(network.limited_flows(injection), _SLACK).any(axis=0)
            fits, columns = fits[safe], columns[safe]
        return fits, columns[:, : self._traded], pattern.prices

    def _solve(self, instance: Batch) -> _Basis | None:
        solver = self._solver
        solver.set_bounds(np.arange(self._levels), np.zeros(self._levels), instance.width)
        while True:
            driven = self._factors @ instance.base
            solver.set_row_bounds(self._row_lower - driven, self._row_upper - driven)
            if not solver.run():
                return None
            values = solver.values_and_duals()[0]
            added = self._monitor_overloads(instance.base + self._injects @ values, _SLACK / 2)
            if not added:
                return self._basis(driven + self._matrix @ values)
            rows = self._factors[-added:] @ self._injects
            solver.add_rows(sparse.csr_array(rows), self._row_lower[-added:], self._row_upper[-added:])
            self._matrix = np.vstack([self._matrix, rows])

    def _basis(self, activity: Floats) -> _Basis | None:
        basic, slack = self._solver.basic()
        binding = np.ones(len(activity), dtype=bool)
        binding[slack] = False
        if not binding[: len(self._network.reference)].all():
            return None  # such a basis would not hold that island in balance in other instances
        nearer_upper = self._row_upper - activity < activity - self._row_lower
        limits = np.where(nearer_upper, self._row_upper, self._row_lower)[binding]
        matrix = self._matrix[binding]
        inverse = np.linalg.inv(matrix[:, basic])
        tableau, from_base = inverse @ matrix, inverse @ self._factors[binding]
        full = self._nudged_cost < self._nudged_cost[basic] @ tableau
        resting = np.where(full, self._upper, self._lower)
        full[basic], resting[basic] = False, 0.0
        nudged = resting.copy()
        nudged[: self._traded], resting[self._traded :] = 0.0, 0.0
        nudged[basic] = -tableau @ nudged
        return _Basis(
            basic=basic,
            full=full[: self._levels] * 1.0,
            resting=resting,
            offset=inverse @ limits - tableau @ resting,
            from_base=from_base,
            from_width=(tableau * full)[:, : self._levels],
            nudge=nudged[basic],
            nudged_injection=self._injects @ nudged,
            prices=self._cost[basic] @ from_base,
        )
