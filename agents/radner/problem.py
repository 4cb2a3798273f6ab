"""One trader's own problem at given prices, which is all that it knows.

In each scenario it picks its choices x, given its set points z, to maximise an hourly profit:

    price · (delivery x) − cost · x − ½ slope · x² − fixed_cost,   where   rows x + set_point_rows z ≤ limits

A participant's choices are its output by period and piece, and then its premiums (in MW, at their summed rate).
The operator's are the MW that it takes into the grid at each bus, and then the links' flows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market import Offers
from market.limits import Limits
from market.network import Network
from scenarios import ScenarioSet
from scenarios.arrays import Floats


@dataclass(frozen=True, eq=False)
class OwnProblem:
    delivery: Floats  # price × choice: MW injected where that price holds
    cost: Floats  # choice, $/MWh
    slope: Floats
    fixed_cost: Floats  # scenario, $ an hour
    rows: Floats  # limit × choice
    set_point_rows: Floats  # scenario × limit × set point
    limits: Floats  # scenario × limit, MW
    least_set_points: Floats  # set point, MW
    most_set_points: Floats

    @cached_property
    def tied_to_set_points(self) -> bool:
        return bool(self.set_point_rows.any())

    @property
    def size(self) -> float:
        """The most MW that a participant can inject or withdraw, summed over periods."""
        outputs = len(self.least_set_points)  # whose bounds are the first limits
        return float(np.abs(self.limits[:, : 2 * outputs]).reshape(-1, outputs).max(axis=0).sum())

    def profits(self, prices: Floats, choices: Floats) -> Floats:
        """Scenario: $ an hour, summed over periods."""
        margin = prices @ self.delivery - self.cost - self.slope / 2 * choices
        return np.asarray((margin * choices).sum(axis=1) - self.fixed_cost)


class OwnProblems:
    """Hands each participant its own part of the case.

    `least` and `most` (period × participant) bound the set points. Set points that are `sold` forward also ramp.
    """

    def __init__(
        self, offers: Offers, scenarios: ScenarioSet, least: Floats, most: Floats, *, sold: bool = False
    ) -> None:
        self._fleet = fleet = offers.fleet
        available = fleet.available(scenarios)
        self._limits = Limits.between(offers, *offers.output_range(available), real_time=True)
        self._fixed_cost = fleet.cost(np.zeros_like(available), available).sum(axis=1) / fleet.period_hours
        self._forward, self._sold = Limits.between(offers, least[None], most[None], real_time=False), sold

    def of(self, index: int) -> OwnProblem:
        pieces, (count, periods) = self._fleet.pieces, self._limits.lowest.shape[:2]
        own = np.flatnonzero(pieces.owner == index)
        cost, slope, up, down = (
            np.tile(column[own], periods)
            for column in (pieces.cost, pieces.slope, pieces.up_premium, pieces.down_premium)
        )
        charged, size = np.flatnonzero(up + down), len(cost)
        output, premium = np.split(np.eye(size + len(charged)), [size])
        total = np.repeat(np.eye(periods), len(own), axis=1)
        rows = _Rows(count, size)
        lowest, highest = (
            mw[..., own].reshape(count, -1) for mw in (self._limits.lowest, self._limits.highest)
        )
        rows.add(output, highest)
        rows.add(-output, -lowest)
        for rate in (up, -down):
            share = rate[charged, None] / (up + down)[charged, None] * np.eye(size)[charged]
            rows.add(share @ output - premium, 0.0, -share)
        self._limit_moves(rows, index, total, output)
        self._limit_ramps(rows, index, total, output)
        return OwnProblem(
            total @ output,
            np.concatenate([cost, (up + down)[charged]]),
            np.pad(slope, (0, len(charged))),
            self._fixed_cost[:, index],
            *rows.stacked(),
            self._forward.lowest[0][:, own].ravel(),
            self._forward.highest[0][:, own].ravel(),
        )

    def _limit_moves(self, rows: "_Rows", index: int, total: Floats, output: Floats) -> None:
        """intact × set point − fall room ≤ output ≤ set point + up limit."""
        fleet, intact = self._fleet, self._limits.intact[..., index]
        span = fleet.capacity[index] - min(fleet.min_output[index], 0.0)
        if fleet.up_limit[index] < span:
            rows.add(total @ output, fleet.up_limit[index], -total)
        if fleet.down_limit[index] < span:
            rows.add(-total @ output, fleet.fall_room(intact, index), intact[..., None] * total)

    def _limit_ramps(self, rows: "_Rows", index: int, total: Floats, output: Floats) -> None:
        for place in np.flatnonzero(self._fleet.ramped == index):
            change = np.diff(total, axis=0, prepend=0.0)
            rows.add(change @ output, self._limits.most_change[..., place])
            rows.add(-change @ output, -self._limits.least_change[..., place])
            if self._sold:
                no_output = np.zeros((len(change), output.shape[1]))
                rows.add(no_output, self._forward.most_change[..., place], change)
                rows.add(no_output, -self._forward.least_change[..., place], -change)


def transport_problem(network: Network, markets: int) -> OwnProblem:
    """The operator's problem. Each of its `markets` is one scenario and period, with a price at every bus."""
    buses, links = np.eye(len(network.buses)), network.links
    free = np.setdiff1d(np.arange(len(buses)), network.reference)
    to_reference = buses[:, network.reference[network.island[free]]] - buses[:, free]
    delivery = np.hstack([to_reference, -network.incidence[links].toarray().T])
    taken, carried = np.split(np.eye(delivery.shape[1]), [len(free)])
    factors, lower, upper = network.line_rows(network.limited)
    flows = np.vstack([factors[:, free] @ taken, carried])
    rows = _Rows(markets, 0)
    rows.add(flows, np.concatenate([upper, network.max_flow[links]]))
    rows.add(-flows, -np.concatenate([lower, network.min_flow[links]]))
    free_of_cost, none = np.zeros(delivery.shape[1]), np.zeros(0)
    return OwnProblem(delivery, free_of_cost, free_of_cost, np.zeros(markets), *rows.stacked(), none, none)


class _Rows:
    def __init__(self, scenarios: int, set_points: int) -> None:
        self._scenarios, self._set_points = scenarios, set_points
        self._blocks: list[tuple[Floats, Floats, Floats]] = []

    def add(self, rows: Floats, limits: Floats | float, on_set_points: Floats | float = 0.0) -> None:
        shape = (self._scenarios, len(rows))
        tied = np.broadcast_to(on_set_points, (*shape, self._set_points))
        self._blocks.append((rows, tied, np.broadcast_to(limits, shape)))

    def stacked(self) -> tuple[Floats, Floats, Floats]:
        """Without the rows that limit nothing. One that is open in some scenarios only gets a far limit there."""
        rows, tied, limits = (
            np.concatenate(part, axis=axis)
            for part, axis in zip(zip(*self._blocks, strict=True), (0, 1, 1), strict=True)
        )
        finite = np.isfinite(limits)
        kept, far = finite.any(axis=0), 10 * np.abs(limits[finite]).max(initial=0.0) * len(rows) + 1
        return rows[kept], tied[:, kept], np.where(finite, limits, far)[:, kept]
