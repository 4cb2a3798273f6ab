"""The best that a participant can do for itself at given prices, at its true costs.

Where no ramp can bind, each period's output has a closed form and the best commitment is a longest path through
runs on and off. A unit whose ramps can bind solves its own small program.
"""

from functools import cached_property

import numpy as np

from market.commitment.algebra import Model
from market.commitment.formulation import Freedom, Supply
from market.commitment.solving import Continuous, solve_integer
from market.commitment.units import Commitment, Limits, Units
from market.fleet import Fleet
from market.offers import Offers
from scenarios import ScenarioSet
from scenarios.arrays import Flags, Floats, Indices


class PriceTakers:
    """Everyone facing energy prices (scenario × period × bus) and reserve prices (scenario × period)."""

    def __init__(self, fleet: Fleet, scenarios: ScenarioSet, energy: Floats, reserve: Floats) -> None:
        self.fleet, self.scenarios, self.units = fleet, scenarios, Units.of(fleet)
        self.offers = Offers.truthful(fleet, scenarios)
        self.limits = Limits.of(self.offers, scenarios)
        self.energy, self.reserve = energy[..., fleet.bus], reserve[..., None] * fleet.is_generator

    def best_profits(self, weights: Floats) -> Floats:
        """Participant: the most expected $, from one commitment for all scenarios."""
        profits: Floats = weights @ self._period_profits[0, 0].sum(axis=1)
        for unit in np.flatnonzero(self.units.committable | self.limits.ramped):
            profits[unit] = self.best_commitment(int(unit), weights)[0]
        return profits

    def best_profits_in_hindsight(self) -> Floats:
        """Scenario × participant: the most $, had the scenario been known in time to commit for it."""
        profits: Floats = self._period_profits[0, 0].sum(axis=1)
        for unit in map(int, np.flatnonzero(self.units.committable | self.limits.ramped)):
            if self.limits.ramped[unit]:
                freedom = Freedom.offered(self.offers).by_scenario(len(self.scenarios))
                profits[:, unit] = self._solve(unit, freedom, np.ones(len(self.scenarios)))[0]
            else:
                profits[:, unit] = _longest_path(self.units, unit, self._period_profits[..., unit])[0]
        return profits

    def best_commitment(self, unit: int, weights: Floats) -> tuple[float, Flags]:
        """One unit's most expected $, and the periods on that earn it."""
        if self.limits.ramped[unit]:
            profits, status, _, _ = self._solve(unit, Freedom.offered(self.offers), weights * len(weights))
            return float(weights @ profits), status > 0.5
        expected = np.einsum("s,abst->abt", weights, self._period_profits[..., unit])
        profits, on = _longest_path(self.units, unit, expected[:, :, None])
        return float(profits[0]), on[0]

    def respond(self, unit: int, commitment: Commitment) -> tuple[Floats, Floats]:
        """One unit's best output and its headroom (scenario × period), given its commitment."""
        if self.limits.ramped[unit]:
            return self._solve(unit, commitment, np.ones(len(self.scenarios)))[2:]
        top = (
            self.limits.lowest[..., unit] * commitment.on[:, unit]
            + self.limits.ceiling(commitment)[..., unit]
        )
        output = np.minimum(self._best_output[..., unit] * commitment.on[:, unit], top)
        return output, top - output

    @cached_property
    def _best_output(self) -> Floats:
        """Scenario × period × participant, while on. Each MW produced gives up the reserve price."""
        pieces, limits = self.fleet.pieces, self.limits
        margin = (self.energy - self.reserve)[..., pieces.owner] - pieces.cost
        wanted = np.divide(
            margin, pieces.slope, out=np.where(margin > 0, np.inf, -np.inf), where=pieces.slope > 0
        )
        return pieces.total(
            np.clip(wanted, pieces.split(limits.lowest), pieces.split(limits.lowest + limits.span))
        )

    @cached_property
    def _period_profits(self) -> Floats:
        """Starting × about to stop × scenario × period × participant: the most $ from a period on."""
        limits, profits = self.limits, []
        for span in (
            limits.span,
            limits.stop_span,
            limits.start_span,
            np.minimum(limits.start_span, limits.stop_span),
        ):
            output = np.minimum(self._best_output, limits.lowest + span)
            profits.append(self._profit(output, limits.lowest + span - output) - self.units.no_load_cost)
        return np.reshape(profits, (2, 2, *limits.span.shape))

    def _profit(self, output: Floats, headroom: Floats) -> Floats:
        revenue = (self.energy * output + self.reserve * headroom) * self.fleet.period_hours
        return revenue - self.fleet.cost(output, self.fleet.available(self.scenarios))

    def _solve(
        self, unit: int, commitment: Commitment | Freedom, weights: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """One unit's profit by scenario, periods on, output and headroom."""
        model, is_open = Model(), isinstance(commitment, Freedom)
        if isinstance(commitment, Freedom):
            commitment = Freedom(commitment.lower, commitment.upper, integer=True)
        stepped = self.units.committable if is_open else None
        supply = Supply(
            model,
            self.offers,
            self.scenarios,
            commitment,
            weights,
            only=np.array([unit]),
            stepped=stepped,
            limits=self.limits,
        )
        revenue = supply.output * self.energy[..., [unit]] + supply.headroom * self.reserve[..., [unit]]
        model.minimise(revenue * (-weights[:, None, None] * self.fleet.period_hours))
        solution = Continuous(model).solve()
        if (abs(solution - solution.round())[model.integer] > 1e-7).any():
            solution = solve_integer(model, gap=1e-9)[0]
        if (
            is_open
            and self.units.committable[unit]
            and self.fleet.pieces.slope[self.fleet.pieces.first[unit]]
        ):
            return self._solve(unit, supply.commitment(solution), weights)  # on its true curve, not the steps
        output, headroom = (supply.spread(part.at(solution)) for part in (supply.output, supply.headroom))
        profit = self._profit(output, headroom)[..., unit] - supply.fixed_cost.at(solution)[..., 0]
        return profit.sum(axis=1), supply.on.at(solution)[..., 0], output[..., unit], headroom[..., unit]


def _longest_path(units: Units, unit: int, profits: Floats) -> tuple[Floats, Flags]:
    """The best total and periods on for each row of `profits` (starting × about to stop × row × period)."""
    rows, periods = profits.shape[2:]
    must, may = (bound[:, unit] for bound in units.bounds(periods))
    hours, was_on = units.fleet.period_hours, bool(units.initial_on[unit])
    # started[:, t] and stopped[:, t]: the most earned before period t by a unit that switches then.
    started, stopped = np.full((2, rows, periods + 1), -np.inf)
    last_stop, last_start = np.zeros((2, rows, periods + 1), dtype=np.intp)
    started[:, 0] = 0.0 if was_on else -np.inf
    stopped[:, 0] = 0.0
    earned = np.concatenate([np.zeros((rows, 1)), profits[0, 0].cumsum(axis=1)], axis=1)
    for now in range(periods + 1):
        since, ends = np.arange(now + 1), now == periods
        if now:
            first, starting = since[:-1], (since[:-1] > 0) | (not was_on)
            last = int(not ends)
            run = earned[:, [now]] - earned[:, first] + starting * (profits[1, 0] - profits[0, 0])[:, first]
            run += (profits[0, last] - profits[0, 0])[:, [now - 1]]
            run[:, -1] = profits[int(starting[-1]), last, :, now - 1]
            allowed = (ends | ~starting | (now - first >= units.min_up[unit])) & may[first]
            options = np.where(allowed, started[:, first] + run, -np.inf)
            stopped[:, now], last_start[:, now] = options.max(axis=1), options.argmax(axis=1)
        if now or not was_on:
            from_start = (since == 0) & (not was_on)
            hours_off = (now - since) * hours + np.where(from_start, units.initial_hours[unit], 0.0)
            allowed = ends | from_start | (now - since >= units.min_down[unit])
            allowed &= since > np.flatnonzero(must[:now]).max(initial=-1)
            options = np.where(
                allowed, stopped[:, since] - units.start_cost(hours_off, unit) * (not ends), -np.inf
            )
            started[:, now], last_stop[:, now] = options.max(axis=1), options.argmax(axis=1)
    return started[:, periods], _walk_back(last_stop, last_start)


def _walk_back(last_stop: Indices, last_start: Indices) -> Flags:
    row, period = np.arange(len(last_stop)), np.arange(last_stop.shape[1] - 1)
    on, start = np.zeros((len(row), len(period)), dtype=bool), np.full(len(row), len(period))
    while start.any():
        stop = last_stop[row, start]
        start = last_start[row, stop]
        on |= (start[:, None] <= period) & (period < stop[:, None])
    return on
