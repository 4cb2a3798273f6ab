"""What a clearing decides, and who pays whom.

Output is MW injected (a load's is negative), prices are $/MWh, and money is $ a period, positive when
received. A bus has a NaN price where nobody can trade.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from market.fleet import Fleet
from market.links import least_flows
from market.offers import Offers
from scenarios import ScenarioSet
from scenarios.arrays import Floats, Indices, freeze


@dataclass(frozen=True, eq=False, kw_only=True)
class Schedule:
    """What is fixed before nature draws. A design that fixes more subclasses this."""

    offers: Offers
    piece_set_points: Floats  # period × piece
    prices: Floats | None = None  # period × bus; None where the set points are no financial position
    link_flows: Floats | None = None  # period × link; None where the set points need not balance
    notes: tuple[
        str, ...
    ] = ()  # what a reader of the result must know: relaxations, gaps, failed assumptions
    figures: Mapping[str, object] = field(default_factory=dict)  # the design's own entries in the summary

    def __post_init__(self) -> None:
        freeze(self)

    @cached_property
    def set_points(self) -> Floats:
        """Period × participant."""
        return self.offers.fleet.pieces.total(self.piece_set_points)

    @cached_property
    def flows(self) -> Floats | None:
        """Period × line."""
        fleet = self.offers.fleet
        if self.link_flows is None:
            return None
        return least_flows(fleet.network, fleet.by_bus(self.set_points), self.link_flows)


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """A schedule played out in each scenario. A design with other payments or costs subclasses this."""

    schedule: Schedule
    scenarios: ScenarioSet
    output: Floats  # scenario × period × participant: the whole output, not the deviation
    prices: Floats  # scenario × period × bus
    link_flows: Floats  # scenario × period × link: any that carry the output; `flows` has the least
    premium: Floats  # scenario × period × participant, $ asked for moving from the set point

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def fleet(self) -> Fleet:
        return self.schedule.offers.fleet

    @property
    def notes(self) -> tuple[str, ...]:
        return self.schedule.notes

    @property
    def figures(self) -> Mapping[str, object]:
        return self.schedule.figures

    @cached_property
    def available(self) -> Floats:
        """Scenario × period × participant: a producer's available MW, a load's demand."""
        return self.fleet.available(self.scenarios)

    @cached_property
    def flows(self) -> Floats:
        """Scenario × period × line."""
        return least_flows(self.fleet.network, self.fleet.by_bus(self.output), self.link_flows)

    @cached_property
    def payment(self) -> Floats:
        """Scenario × period × participant: the position at the forward price, the rest at the real-time one."""
        return self._energy_payment(slice(None))

    @cached_property
    def cost(self) -> Floats:
        """Scenario × period × participant: true production cost without premiums, or the value of lost load."""
        return self.fleet.cost(self.output, self.available)

    @cached_property
    def offered_cost(self) -> Floats:
        """As `cost`, with mark-ups and balancing premiums: what the operator minimises."""
        supplied = self.output + self.available * self.fleet.is_load
        return self.cost + self.premium + self.schedule.offers.markup * supplied * self.fleet.period_hours

    @property
    def profit(self) -> Floats:
        """Scenario × period × participant."""
        return self.payment - self.cost

    def profit_of(self, who: Indices) -> Floats:
        """`profit[..., who]`, without working out everybody else's."""
        if type(self) is not Outcome:
            return self.profit[..., who]
        cost = self.fleet.cost(self.output[..., who], self.fleet.available(self.scenarios, who), who)
        return self._energy_payment(who) - cost

    @property
    def merchandising_surplus(self) -> Floats:
        """Scenario: what the operator keeps."""
        return np.asarray(-self.payment.sum(axis=(1, 2)))

    @cached_property
    def shed(self) -> Floats:
        """Scenario × period × participant: MW of demand not served."""
        return (self.available + self.output) * self.fleet.is_load

    @cached_property
    def spilled(self) -> Floats:
        """Scenario × period × participant: MW of renewable output not used."""
        return (self.available - self.output) * self.fleet.is_renewable

    @cached_property
    def total_cost(self) -> Floats:
        """Scenario: as offered, lost load included."""
        return np.asarray(self.offered_cost.sum(axis=(1, 2)))

    @cached_property
    def expected_cost(self) -> float:
        return float(self.scenarios.probabilities @ self.total_cost)

    def final_state(self, scenario: int) -> dict[str, dict[str, object]]:
        """The `initial_*` columns with which each generator starts the next day."""
        last = self.output[scenario, -1]
        return {
            row.name: {"initial_output": float(mw)}
            for row, mw in zip(self.fleet.case.generators, last, strict=False)
        }

    def _energy_payment(self, who: Indices | slice) -> Floats:
        bus, schedule = self.fleet.bus[who], self.schedule
        real_time = self.prices[..., bus]  # never NaN where somebody trades
        hourly = real_time * self.output[..., who]
        if schedule.prices is not None:
            hourly += (schedule.prices[..., bus] - real_time) * schedule.set_points[..., who]
        return hourly * self.fleet.period_hours
