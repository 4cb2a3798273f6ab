"""One unit's rules, written for all units at once. Every program in this package is built on them.

    on(t) − on(t−1) = starts(t) − stops(t)
    Σ starts over the last min_up periods ≤ on(t),   Σ stops over the last min_down periods ≤ 1 − on(t)
    output = lowest × on + Σ segments
    segment, and Σ segments + reserve ≤ full width × on, less what a start or a coming stop cuts off
    Σ segments(t) + reserve(t) − Σ segments(t−1) ≤ ramp_up × (on − starts) + start_span × starts

Sums run only over the horizon, so a unit that starts late owes the rest of its minimum time to the next day.
The form is that of Morales-España, Latorre and Ramos, "Tight and compact MILP formulation for the thermal
unit commitment problem", as cited by Mays, with the start and stop cuts applied to each segment as well.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from market.commitment.algebra import Linear, Model
from market.commitment.units import ROUNDING, Commitment, Limits, Units
from market.offers import Offers
from scenarios import ScenarioSet
from scenarios.arrays import Flags, Floats, Indices

TANGENTS = 32  # steps that stand in for a sloped cost where a program must be linear


@dataclass(frozen=True, eq=False)
class Freedom:
    """Commitment left open between two bounds: period × participant, or one such array a scenario."""

    lower: Floats
    upper: Floats
    integer: bool = False

    @classmethod
    def offered(cls, offers: Offers) -> "Freedom":
        """All that the units allow. One that withholds part of its minimum output stays off if it can."""
        units = Units.of(offers.fleet)
        must, may = units.bounds(offers.periods)
        kept_out = (offers.withheld > 0) & (
            offers.fleet.capacity - offers.withheld < units.min_output.clip(1e-9)
        )
        return cls(must.astype(float), (must | (may & ~kept_out)).astype(float))

    def by_scenario(self, count: int) -> "Freedom":
        shape = (count, *self.lower.shape)
        return Freedom(np.broadcast_to(self.lower, shape), np.broadcast_to(self.upper, shape), self.integer)


@dataclass(frozen=True, eq=False)
class Segments:
    """The members' offers above their lowest outputs. Arrays are scenario × period × segment."""

    member: Indices  # segment: its owner's place among the members
    begin: Floats  # MW above the owner's lowest output
    width: Floats
    cost: Floats  # $/MWh where it begins
    slope: Floats  # segment

    @classmethod
    def of(cls, offers: Offers, limits: Limits, members: Indices) -> "Segments":
        pieces = offers.fleet.pieces
        place = np.full(len(offers.fleet), -1)
        place[members] = np.arange(len(members))
        chosen = np.argsort(place[pieces.owner], kind="stable")[np.sum(place[pieces.owner] < 0) :]
        owner, slope = pieces.owner[chosen], pieces.slope[chosen]
        filled = pieces.split(limits.lowest)[..., chosen]
        return cls(
            member=place[owner],
            begin=np.maximum(pieces.start[chosen] - limits.lowest[..., owner], 0.0),
            width=pieces.split(limits.lowest + limits.span)[..., chosen] - filled,
            cost=pieces.cost[chosen] + slope * filled + offers.markup[:, owner],
            slope=slope,
        )

    def stepped(self, members: Flags) -> "Segments":
        """Replace these members' sloped segments by their tangents, which never overstate a cost."""
        steps = np.where(members[self.member] & (self.slope > 0), TANGENTS, 0)
        if not steps.any():
            return self
        parent = np.repeat(np.arange(len(steps)), steps + 1)
        step, count = np.arange(len(parent)) - np.searchsorted(parent, parent), steps[parent]
        low = np.clip((step - 0.5) / count.clip(1), 0, 1)
        high = np.where(count > 0, np.clip((step + 0.5) / count.clip(1), 0, 1), 1)
        width, slope = self.width[..., parent], self.slope[parent]
        return Segments(
            member=self.member[parent],
            begin=self.begin[..., parent] + low * width,
            width=(high - low) * width,
            cost=self.cost[..., parent] + slope * width * step / count.clip(1),
            slope=slope * (count == 0),
        )


class Supply:
    """Some participants' variables, limits and offered costs, added to `model`.

    Expressions are scenario × period × member. Members go in order of name, so that ties never fall by row
    order. With `previous`, an earlier dispatch's MW above the lowest, each period stands alone and ramps from it.
    """

    def __init__(
        self,
        model: Model,
        offers: Offers,
        scenarios: ScenarioSet,
        commitment: Commitment | Freedom,
        weights: Floats,
        *,
        only: Indices | None = None,
        stepped: Flags | None = None,
        previous: Floats | None = None,
        limits: Limits | None = None,
    ) -> None:
        fleet = offers.fleet
        who = np.arange(len(fleet)) if only is None else only
        self.members: Indices = who[np.argsort(np.array(fleet.names)[who])]
        self.model, self.units, self.limits = model, Units.of(fleet), limits or Limits.of(offers, scenarios)
        if isinstance(commitment, Commitment):
            fixed = (commitment.on, commitment.starts, commitment.stops, commitment.cost)
            self.on, self.starts, self.stops, self.fixed_cost = (Linear.of(self._own(part)) for part in fixed)
        else:
            self._switching(commitment)
            self._minimum_times()
            self.fixed_cost = self.on * self._own(self.units.no_load_cost) + self._start_cost()
        self.segments = Segments.of(offers, self.limits, self.members)
        if stepped is not None:
            self.segments = self.segments.stepped(self._own(stepped))
        self._production(offers, scenarios, weights[:, None, None])
        self._headroom()
        self._ramps(previous)

    def spread(self, values: Floats) -> Floats:
        """… × member to … × participant."""
        whole = np.zeros((*values.shape[:-1], len(self.units.fleet)))
        whole[..., self.members] = values
        return whole

    def total(self, by_segment: Floats) -> Floats:
        """… × segment to … × participant."""
        first = np.searchsorted(self.segments.member, np.arange(len(self.members)))
        return self.spread(np.add.reduceat(by_segment, first, axis=-1))

    def commitment(self, solution: Floats) -> Commitment:
        parts = (self.on, self.starts, self.stops, self.fixed_cost)
        return Commitment(*(self.spread(part.at(solution)) for part in parts))

    def _own(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[..., self.members]

    def _switching(self, freedom: Freedom) -> None:
        lower, upper, initial = (
            self._own(freedom.lower),
            self._own(freedom.upper),
            self._own(self.units.initial_on),
        )
        first = np.zeros_like(lower)
        first[..., 0, :] = initial
        was_lower, was_upper = (Linear.of(bound).shifted(1).constant + first for bound in (lower, upper))
        self.on = self.model.variables(lower, upper, integer=freedom.integer)
        self.starts = self.model.variables((lower - was_upper).clip(0), np.minimum(upper, 1 - was_lower))
        self.stops = self.starts - self.on + self.on.shifted(1) + first
        self.model.at_most(self.stops * -1, 0.0)

    def _minimum_times(self) -> None:
        self.model.at_most(_recent(self.starts, 0, self._own(self.units.min_up)), self.on)
        self.model.at_most(_recent(self.stops, 0, self._own(self.units.min_down)) + self.on, 1.0)

    def _start_cost(self) -> Linear:
        """A cold start, less each tier's step where the unit has been off for less than the tier's hours."""
        units, hours = self.units, self.units.fleet.period_hours
        cost = self.starts * self._own(units.tier_step.sum(axis=0))
        shape = self.on.constant.shape
        off_so_far = (
            np.where(units.initial_on, np.inf, units.initial_hours) + np.arange(shape[-2])[:, None] * hours
        )
        for tier_hours, step in zip(units.tier_hours[1:], self._own(units.tier_step[1:]), strict=True):
            window = self._own(np.ceil(tier_hours / hours - ROUNDING)) * (step > 0)
            stopped = _recent(self.stops, self._own(units.min_down), window)
            warm = self.model.variables(np.zeros(shape), step > 0)
            self.model.at_most(warm, self.starts, step > 0)
            self.model.at_most(warm, stopped + self._own(off_so_far < tier_hours - ROUNDING), step > 0)
            cost = cost - warm * step
        return cost

    def _production(self, offers: Offers, scenarios: ScenarioSet, weights: Floats) -> None:
        fleet, limits, segments = offers.fleet, self.limits, self.segments
        hours, available = fleet.period_hours, fleet.available(scenarios)
        self.filled = self.model.variables(0.0, segments.width, curvature=weights * hours * segments.slope)
        at_start, at_stop = (
            np.clip(self._own(span)[..., segments.member] - segments.begin, 0.0, segments.width)
            for span in (limits.start_span, limits.stop_span)
        )
        for ceiling, binds in self._ceilings(segments.member, segments.width, at_start, at_stop):
            self.model.at_most(self.filled, ceiling, binds & (segments.width > 0))
        self.above = self.filled.sum(segments.member, len(self.members))
        self.output = self.on * self._own(limits.lowest) + self.above
        self.cost_at_lowest = fleet.cost(limits.lowest, available)
        offered = self.cost_at_lowest + offers.markup * (limits.lowest + available * fleet.is_load) * hours
        self.model.minimise(self.on * (weights * self._own(offered)) + self.fixed_cost * weights)
        self.model.minimise(self.filled * (weights * hours * segments.cost))

    def _ceilings(
        self, member: Indices, full: Floats, at_start: Floats, at_stop: Floats
    ) -> list[tuple[Linear, Flags]]:
        """Upper limits, and where each is needed. A unit that may run for one period only needs two."""
        on, starts, last = (part[..., member] for part in (self.on, self.starts, self.stops.shifted(-1)))
        brief = self.units.min_up[self.members[member]] == 1
        stop_cut = np.where(brief, (at_start - at_stop).clip(0), full - at_stop)
        first = on * full - starts * (full - at_start) - last * stop_cut
        second = on * full - last * (full - at_stop) - starts * (at_stop - at_start).clip(0)
        return [
            (first, self.units.committable[self.members[member]]),
            (second, brief & (at_start < full) & (at_stop < full)),
        ]

    def _headroom(self) -> None:
        """Reserve is all the room under the first ceiling, less what another limit holds back."""
        limits, generator = self.limits, self._own(self.units.fleet.is_generator)
        span = self._own(limits.span)
        self.ceilings = (first, _), (second, binds) = self._ceilings(
            np.arange(len(self.members)), span, self._own(limits.start_span), self._own(limits.stop_span)
        )
        limited = binds | self._own(limits.ramped)
        self.headroom = (first - self.above) * generator - self.model.variables(0.0, span * limited)
        self.model.at_most(self.headroom * -1, 0.0, limited)
        self.model.at_most(self.above + self.headroom, second, binds)

    def _ramps(self, previous: Floats | None) -> None:
        limits, ramped = self.limits, self._own(self.limits.ramped)
        if not ramped.any():
            return
        span, initial = self._own(limits.span), np.zeros(self.on.constant.shape[-2:])
        initial[0] = self._own(limits.initial)
        known, initial = ramped & ~np.isnan(initial), np.nan_to_num(initial)
        before = (self.above if previous is None else Linear.of(self._own(previous))).shifted(1) + initial
        span_before, stop_span = (
            Linear.of(part).shifted(1).constant + initial for part in (span, self._own(limits.stop_span))
        )
        up, down = (
            np.minimum(self._own(limits.ramp_up), span),
            np.minimum(self._own(limits.ramp_down), span_before),
        )
        running = self.on - self.starts
        rise = running * up + self.starts * self._own(limits.start_span)
        self.model.at_most(self.above + self.headroom - before, rise, known & (up < span))
        fall = running * down + self.stops * stop_span
        self.model.at_most(before - self.above, fall, known & (down < span_before))


def _recent(events: Linear, nearest: Floats | int, furthest: Floats) -> Linear:
    """The sum over lags from `nearest` up to but not including `furthest`, each given by member."""
    total = events * 0.0
    for lag in range(int(min(furthest.max(), events.constant.shape[-2]))):
        total = total + events.shifted(lag) * ((nearest <= lag) & (lag < furthest))
    return total
