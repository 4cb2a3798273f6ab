"""The dispatch problem in full, for whatever the auction cannot clear one period at a time.

    minimise   Σ probability × (offered cost of output + premiums on moves from the set points)
    such that  in each scenario and period, the network balances and output is within its limits,
               its ramps, and its real-time limits around the set points.

With no set points it is the day-ahead auction; with fixed ones, real time; with free ones, Bose's stochastic
dispatch; and with free ones that must also balance, Pritchard's.
"""

from dataclasses import dataclass, replace

import numpy as np

from market.balance import Balance
from market.fleet import Fleet
from market.limits import Limits, group_means
from market.solvers.program import Program
from market.solvers.standard_form import Solution
from scenarios.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class DispatchProblem:
    fleet: Fleet
    markup: Floats  # period × participant
    limits: Limits
    probabilities: Floats
    set_points: Limits | None = None  # of one scenario
    balanced_set_points: bool = False

    def window(self, periods: slice) -> "DispatchProblem":
        """Some consecutive periods, cut loose from the one before."""
        set_points = None if self.set_points is None else self.set_points.window(periods)
        return replace(
            self, markup=self.markup[periods], limits=self.limits.window(periods), set_points=set_points
        )

    def averaged(self, group: Indices) -> "DispatchProblem":
        """With each group of scenarios replaced by its mean."""
        limits = self.limits.averaged(group, self.probabilities)
        return replace(
            self, limits=limits, probabilities=np.bincount(group, self.probabilities).astype(float)
        )

    def expected_cost(self, point: "Point") -> float:
        """The objective, in $, for a linear fleet with set points."""
        assert point.piece_set_points is not None
        pieces = self.fleet.pieces
        energy = (point.piece_output * (pieces.cost + self.markup[:, pieces.owner])).sum(axis=(1, 2))
        premium = self.fleet.premium(point.piece_output, point.piece_set_points).sum(axis=(1, 2))
        return float(self.probabilities @ (energy * self.fleet.period_hours + premium))


@dataclass(frozen=True, eq=False)
class Point:
    """A value for each decision. Those of set points are period × …, the others scenario × period × …"""

    piece_output: Floats
    link_flows: Floats
    piece_set_points: Floats | None = None
    forward_link_flows: Floats | None = None

    def averaged(self, group: Indices, probabilities: Floats) -> "Point":
        """With each group of scenarios replaced by its mean."""
        output, flows = (
            group_means(part, group, probabilities) for part in (self.piece_output, self.link_flows)
        )
        return replace(self, piece_output=output, link_flows=flows)


class Formulation:
    """With `probes`, each market gets a variable at each bus, fixed at 0, by which to ask what 1 MW is worth."""

    def __init__(self, problem: DispatchProblem, *, probes: bool = False) -> None:
        self.problem, self.program = problem, Program()
        fleet, limits, program = problem.fleet, problem.limits, self.program
        pieces = fleet.pieces
        # Scaled up from probabilities, so that solver tolerances mean the same for any number of scenarios.
        self.weights = problem.probabilities * len(problem.probabilities)
        weight = self.weights[:, None, None]
        moving = problem.set_points is not None

        cost = pieces.cost + problem.markup[:, pieces.owner] - moving * pieces.down_premium
        self.output = program.variables(limits.lowest, limits.highest, weight * cost, weight * pieces.slope)
        self._limit_ramps(self.output, limits)
        if problem.set_points is not None:
            lowest, highest = problem.set_points.lowest[0], problem.set_points.highest[0]
            self.set_points = program.variables(lowest, highest, self.weights.sum() * pieces.down_premium)
            self._charge_premiums()
            self._limit_moves()

        probed = np.arange(len(fleet.network.buses) * probes)
        self.probes = program.variables(np.zeros((*self.output.shape[:2], len(probed))), 0.0)
        columns, buses = [self.output, self.probes], [fleet.bus[pieces.owner], probed]
        self.balances: list[Balance] = []  # the forward stage's, if there is one, and then real time's
        if problem.set_points is not None and problem.balanced_set_points:
            self._limit_ramps(self.set_points[None], problem.set_points)
            self.forward_probes = program.variables(np.zeros(self.probes.shape[1:]), 0.0)
            scheduled = np.concatenate([self.set_points, self.forward_probes], axis=-1)
            self.balances.append(Balance(program, fleet.network, scheduled, np.concatenate(buses)))
            # A MW sold forward is also delivered in every scenario.
            columns.append(np.broadcast_to(self.forward_probes, self.probes.shape))
            buses.append(probed)
        self.balances.append(
            Balance(program, fleet.network, np.concatenate(columns, -1), np.concatenate(buses))
        )

    def solve(self) -> Solution | None:
        """An optimum that overloads no line, or None if there is none."""
        while (solution := self.program.solve()) and self.monitor_overloads(solution.values):
            pass
        return solution

    def nearest_optimum(self, variables: Indices, target: Floats, size: Floats) -> Floats | None:
        """Of all optima, the one nearest `target`, with ties moving in proportion to `size`."""
        while solution := self.solve():
            values = self.program.nearest_optimum(solution, variables, target, size)
            if not self.monitor_overloads(values):
                return values
        return None

    def monitor_overloads(self, values: Floats) -> bool:
        found = [balance.monitor_overloads(values) for balance in self.balances]
        return any(found)

    def monitor_full_lines(self, point: Point, tight: float) -> None:
        for balance in self.balances:
            balance.monitor_full_lines(self.values(point), tight)

    def point(self, values: Floats) -> Point:
        return Point(
            values[self.output],
            values[self.balances[-1].links],
            None if self.problem.set_points is None else values[self.set_points],
            values[self.balances[0].links] if self.problem.balanced_set_points else None,
        )

    def values(self, point: Point) -> Floats:
        values = np.zeros(self.program.size)
        values[self.output], values[self.balances[-1].links] = point.piece_output, point.link_flows
        if point.piece_set_points is not None:
            values[self.set_points] = point.piece_set_points
            values[self._raised] = np.maximum(point.piece_output - point.piece_set_points, 0.0)[
                ..., self._premium
            ]
        if point.forward_link_flows is not None:
            values[self.balances[0].links] = point.forward_link_flows
        return values

    def prices(self, duals: Floats) -> tuple[Floats | None, Floats]:
        """The forward prices if set points balance (period × bus), and each scenario's."""
        real_time = self.balances[-1].prices(duals)
        forward = None
        if self.problem.balanced_set_points:
            forward = (self.balances[0].prices(duals) + real_time.sum(axis=0)) / self.weights.sum()
        return forward, real_time / self.weights[:, None, None]

    def _charge_premiums(self) -> None:
        """up·(move)⁺ + down·(move)⁻ = (up + down)·(move)⁺ − down·move, whose last term is in the costs above."""
        pieces, program = self.problem.fleet.pieces, self.program
        spread = pieces.up_premium + pieces.down_premium
        self._premium = np.flatnonzero(spread)
        output = self.output[..., self._premium]
        cost = self.weights[:, None, None] * spread[self._premium]
        self._raised = program.variables(np.zeros(output.shape), np.inf, cost)
        rows = program.rows(np.zeros(output.shape), np.inf)
        program.terms(rows, self._raised)
        program.terms(rows, output, -1.0)
        program.terms(rows, self.set_points[..., self._premium])

    def _limit_moves(self) -> None:
        """intact × set point − fall room ≤ output ≤ set point + up limit."""
        fleet, intact = self.problem.fleet, self.problem.limits.intact
        span = fleet.capacity - np.minimum(fleet.min_output, 0.0)
        derated = (intact < 1 - 1e-12).any(axis=(0, 1)) & (fleet.down_limit < span)
        whole = np.flatnonzero(np.minimum(fleet.up_limit, fleet.down_limit) < span)
        down_limit = np.where(derated, np.inf, fleet.down_limit)[whole]
        rows = self.program.rows(
            np.broadcast_to(-down_limit, intact[..., whole].shape), fleet.up_limit[whole]
        )
        self._add_totals(rows, whole, self.output, 1.0)
        self._add_totals(rows, whole, self.set_points, -1.0)
        reduced = np.flatnonzero(derated)
        rows = self.program.rows(-fleet.fall_room(intact[..., reduced], reduced), np.inf)
        self._add_totals(rows, reduced, self.output, 1.0)
        self._add_totals(rows, reduced, self.set_points, -intact[..., reduced])

    def _limit_ramps(self, output: Indices, limits: Limits) -> None:
        ramped = self.problem.fleet.ramped
        rows = self.program.rows(limits.least_change, limits.most_change)
        self._add_totals(rows, ramped, output, 1.0)
        self._add_totals(rows[:, 1:], ramped, output[:, :-1], -1.0)

    def _add_totals(
        self, rows: Indices, participants: Indices, by_piece: Indices, factor: Floats | float
    ) -> None:
        """Add to each participant's row (the last axis) the sum of its pieces, times `factor`."""
        owner = self.problem.fleet.pieces.owner
        pieces = np.flatnonzero(np.isin(owner, participants))
        place = np.searchsorted(participants, owner[pieces])
        self.program.terms(
            rows[..., place], by_piece[..., pieces], np.broadcast_to(factor, rows.shape)[..., place]
        )
