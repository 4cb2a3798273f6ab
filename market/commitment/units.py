"""What it takes to switch a unit on and off, and what it can do while it is on.

Arrays run over every participant. One that is not committable is on throughout, at no cost counted here.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from market.fleet import Fleet, column_of
from market.offers import Offers
from scenarios import ScenarioSet
from scenarios.arrays import Flags, Floats, Indices, freeze

ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Commitment:
    """Period × participant, with a scenario axis in front where each has its own. Fractional if relaxed."""

    on: Floats
    starts: Floats
    stops: Floats  # 1 in the first period off
    cost: Floats  # $ of no-load and start-up cost

    def __post_init__(self) -> None:
        freeze(self)


@dataclass(frozen=True, eq=False)
class Units:
    fleet: Fleet
    committable: Flags  # participant, as are all below
    must_run: Flags
    min_output: Floats  # MW while on
    no_load_cost: Floats  # $ a period
    min_up: Indices  # periods, at least 1
    min_down: Indices
    start_up_limit: Floats  # MW
    shut_down_limit: Floats
    initial_on: Flags
    initial_hours: Floats  # spent in the initial state
    hours_held: Floats  # for which it must still last
    tier_hours: Floats  # tier × participant: hours off from which a start costs `tier_step` more
    tier_step: Floats  # the first tier is the hot start, from 0 hours

    def __post_init__(self) -> None:
        freeze(self)

    @classmethod
    def of(cls, fleet: Fleet) -> "Units":
        if cls not in fleet.solvers or fleet.solvers[cls].fleet is not fleet:
            fleet.solvers[cls] = cls._read(fleet)
        units: Units = fleet.solvers[cls]
        return units

    @classmethod
    def _read(cls, fleet: Fleet) -> "Units":
        rows = [row if getattr(row, "committable", False) else None for row in fleet.case.participants]
        column = partial(column_of, rows)

        def periods(key: str) -> Indices:
            return np.ceil(column(key, 0) / fleet.period_hours - ROUNDING).clip(1).astype(np.intp)

        committable, stated = column("committable", 0) == 1, column("initial_on", np.nan)
        initial_on = ~committable | np.where(np.isnan(stated), fleet.initial_output > 0, stated == 1)
        initial_hours = column("initial_hours", np.inf)
        minimum = np.where(initial_on, column("min_up_time", 0), column("min_down_time", 0))
        tier_hours, tier_step = _tiers(fleet, column("start_up_cost", 0))
        return cls(
            fleet=fleet,
            committable=committable,
            must_run=~committable | (column("must_run", 0) == 1),
            min_output=np.where(committable, column("min_output", 0), fleet.min_output),
            no_load_cost=column("no_load_cost", 0) * fleet.period_hours,
            min_up=periods("min_up_time"),
            min_down=periods("min_down_time"),
            start_up_limit=column("start_up_limit", np.inf),
            shut_down_limit=column("shut_down_limit", np.inf),
            initial_on=initial_on,
            initial_hours=initial_hours,
            hours_held=minimum - initial_hours,
            tier_hours=tier_hours,
            tier_step=tier_step * committable,
        )

    def bounds(self, periods: int) -> tuple[Flags, Flags]:
        """Period × participant: who must be on, and who may be, given the initial state and `must_run`."""
        held = np.arange(periods)[:, None] * self.fleet.period_hours < self.hours_held - ROUNDING
        held[0] |= self.initial_on & (self.fleet.initial_output > self.shut_down_limit + 1e-6)
        may = ~(held & ~self.initial_on)
        return may & (self.must_run | held), may

    def start_cost(self, hours_off: Floats, who: int | slice = slice(None)) -> Floats:
        """$ for a start after so long off (… × participant, or any shape for one participant)."""
        tiers = zip(self.tier_hours[:, who], self.tier_step[:, who], strict=True)
        return np.asarray(sum(step * (hours_off >= hours - ROUNDING) for hours, step in tiers))

    def hours_in_state(self, on: Floats) -> Floats:
        """(Periods + 1) × participant: hours spent on, or off, when each period begins and after the last."""
        hours, state = [self.initial_hours], self.initial_on
        for now in on > 0.5:
            hours.append(np.where(now == state, hours[-1], 0.0) + self.fleet.period_hours)
            state = now
        return np.array(hours)

    def commitment(self, on: Floats) -> Commitment:
        """The starts, stops and costs that follow from whole on/off decisions (period × participant)."""
        change = np.diff(on, axis=0, prepend=self.initial_on[None])
        starts = change.clip(0)
        cost = on * self.no_load_cost + starts * self.start_cost(self.hours_in_state(on)[:-1])
        return Commitment(on, starts, (-change).clip(0), cost)

    def allows(self, who: int | Indices, on: Flags) -> Flags:
        """Which schedules (schedule × period) their units can keep. `who` is one unit, or one a schedule."""
        unit, periods = np.broadcast_to(who, len(on)), on.shape[1]
        must, may = (bound[:, unit].T for bound in self.bounds(periods))
        allowed = np.asarray(((on >= must) & (on <= may)).all(axis=1))
        change = np.diff(on.astype(int), axis=1, prepend=self.initial_on[unit, None])
        for later in range(1, periods):
            undone = (change[:, :-later] > 0) & ~on[:, later:] & (later < self.min_up[unit, None])
            undone |= (change[:, :-later] < 0) & on[:, later:] & (later < self.min_down[unit, None])
            allowed &= ~undone.any(axis=1)
        # The first stop must leave time to come down from the initial output.
        periods_on = np.cumprod(on, axis=1).sum(axis=1)
        excess = self.fleet.initial_output[unit] - self.shut_down_limit[unit]
        stops = (periods_on > 0) & (periods_on < periods) & self.initial_on[unit]
        allowed &= ~(stops & (excess > self.fleet.ramp_down[unit] * periods_on.clip(1) + 1e-6))
        return allowed


@dataclass(frozen=True, eq=False)
class Limits:
    """What each participant can do while on. Arrays are scenario × period × participant.

    All but `lowest` are MW above the lowest output.
    """

    lowest: Floats
    span: Floats
    start_span: Floats  # in the period of a start
    stop_span: Floats  # in the period before a stop
    ramp_up: Floats
    ramp_down: Floats  # eased by as much as an outage takes away
    initial: Floats  # participant; NaN where unknown

    @classmethod
    def of(cls, offers: Offers, scenarios: ScenarioSet) -> "Limits":
        fleet, units = offers.fleet, Units.of(offers.fleet)
        available = fleet.available(scenarios)
        lowest, highest = offers.output_range(available)
        lowest = np.where(units.committable, np.minimum(units.min_output, available), lowest)
        span = np.maximum(highest - lowest, 0.0)
        initial = np.where(units.initial_on, np.maximum(fleet.initial_output - units.min_output, 0.0), 0.0)
        ramp_down = fleet.ramp_down + np.maximum(-np.diff(span, axis=1, prepend=span[:, :1]), 0.0)
        ramp_down[:, 0] = np.fmax(ramp_down[:, 0], initial - span[:, 0])
        return cls(
            lowest=lowest,
            span=span,
            start_span=np.clip(units.start_up_limit - lowest, 0.0, span),
            stop_span=np.clip(units.shut_down_limit - lowest, 0.0, span),
            ramp_up=np.broadcast_to(fleet.ramp_up, span.shape),
            ramp_down=ramp_down,
            initial=initial,
        )

    @cached_property
    def ramped(self) -> Flags:
        """Participant: whether a ramp limit can bind."""
        slowest = np.minimum(self.ramp_up, self.ramp_down).min(axis=(0, 1))
        ramped: Flags = slowest < np.fmax(self.span.max(axis=(0, 1)), self.initial)
        return ramped

    def ceiling(self, commitment: Commitment) -> Floats:
        """The most that output and reserve together can rise above the lowest, ramps aside."""
        last = np.zeros_like(commitment.stops)
        last[:-1] = commitment.stops[1:]
        cut = np.maximum(
            (self.span - self.start_span) * commitment.starts, (self.span - self.stop_span) * last
        )
        ceiling: Floats = self.span * commitment.on - cut
        return ceiling


def _tiers(fleet: Fleet, hot_cost: Floats) -> tuple[Floats, Floats]:
    tiers: list[list[tuple[float, float]]] = [[(0.0, cost)] for cost in hot_cost]
    for row in sorted(fleet.case.start_ups, key=lambda row: (row.hours_off, row.cost)):
        tiers[fleet.index[row.generator]].append((row.hours_off, row.cost))
    depth = max(map(len, tiers))
    hours, cost = np.array([unit + unit[-1:] * (depth - len(unit)) for unit in tiers]).T
    return hours, np.diff(np.maximum.accumulate(cost), axis=0, prepend=0.0)
