"""Operating reserve demand curves (ORDCs): one deterministic run, with a value on reserve beyond the requirement.

Sections refer to Mays, "Quasi-Stochastic Electricity Markets". A curve's price is paid on all headroom.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator
from pydantic.dataclasses import dataclass

from market.commitment.clearing import Clearing, Prices
from market.commitment.dispatch import in_batches, joined
from market.commitment.formulation import Freedom
from market.commitment.pricing import Lmp
from market.commitment.reserves import ReserveDemand
from market.commitment.schedule import CommitmentSchedule
from market.commitment.units import Limits
from market.registry import STRICT
from scenarios import ScenarioSet
from scenarios.arrays import Flags, Floats

CLOSE = 1e-4  # $/MWh


@dataclass(frozen=True, config=STRICT)
class Step:
    mw: PositiveFloat  # its width
    value: NonNegativeFloat


@dataclass(frozen=True, config=STRICT)
class SteppedCurve:
    """A user's own curve in place of the case's requirements, run at the forecast or in each scenario."""

    steps: Annotated[tuple[Step, ...], Field(min_length=1)]
    at: Literal["forecast", "real_time"] = "forecast"

    @field_validator("steps")
    @classmethod
    def _falling(cls, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        if any(later.value > step.value for step, later in pairwise(steps)):
            raise ValueError("list the steps from the highest value to the lowest")
        return steps

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        curve = ReserveDemand(*np.array([(step.mw, step.value) for step in self.steps]).T)
        if self.at == "forecast":
            return _run(schedule, schedule.forecast, curve)
        runs = in_batches(schedule.offers, scenarios, lambda some: _run(schedule, some, curve))
        return replace(joined(runs), buys_headroom=True)


@dataclass(frozen=True, config=STRICT)
class ShortfallProbability:
    """Section 6.1: a MW beyond the requirement is worth the shortfall's value × the chance that it is needed."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        case, belief, forecast = schedule.offers.fleet.case, schedule.outlook.foreseen, schedule.forecast
        required, notes = ReserveDemand.required(case, belief), []
        if not case.reserves:
            required = ReserveDemand(np.zeros((len(belief), belief.periods, 1)), _shedding_value(schedule))
            notes.append("The case has no reserves, so the curve values the chance of shedding load.")
        else:
            notes += _note(
                _may_shed(schedule, belief),
                "load may be shed, but the curve values only a shortfall of reserve, so the price can fall "
                "well below the expected LMP",
            )
        error = _spare_capacity(schedule, forecast) - _spare_capacity(schedule, belief)
        ends = required.mw.cumsum(axis=-1)
        # Each scenario and requirement adds its value, weighted, to every MW short of where it would be met.
        ends = np.maximum(ends + error[..., None], belief.expect(ends))
        worth = (
            -np.diff(required.value, append=0.0) * belief.probabilities[:, None, None] * np.ones_like(ends)
        )
        ends, worth = (part.transpose(1, 0, 2).reshape(belief.periods, -1) for part in (ends, worth))
        order = np.argsort(ends)
        value = np.take_along_axis(worth, order, axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1]
        prices = _run(schedule, forecast, ReserveDemand(np.diff(np.sort(ends), prepend=0.0), value))
        lmp = schedule.dispatch(forecast).lmp
        missed = (
            _average(schedule, (prices.energy - lmp.energy)[0]) < (prices.reserve - lmp.reserve)[0] - CLOSE
        )
        notes += _note(
            missed, "no generator is marginal at the forecast, so energy does not rise with reserve"
        )
        return replace(prices, notes=(*notes, *_congestion(prices.energy)))


@dataclass(frozen=True, config=STRICT)
class ExpectedPrice:
    """Section 7.1, Theorem 2: reserve is worth the expected LMP less the forecast's marginal energy cost."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        belief = schedule.outlook.belief
        expected = belief.expect(Lmp().price(schedule, belief).energy)
        target, energy_only = _average(schedule, expected), _energy_only(schedule)
        adder = target - _average(schedule, energy_only)
        prices = _run(schedule, schedule.forecast, _flat(schedule, adder.clip(0)), alone=True)
        missed = abs(_average(schedule, prices.energy[0]) - target) > CLOSE
        notes = (
            *_note(
                missed & (adder < 0),
                "the expected LMP is below the forecast's marginal cost, and a reserve curve cannot lower a price",
            ),
            *_note(
                missed & (adder >= 0),
                "no generator is marginal at the forecast, so the price misses the expected LMP",
            ),
            *_congestion(np.stack([expected, prices.energy[0]])),
        )
        return replace(prices, notes=notes)


@dataclass(frozen=True, config=STRICT)
class Revealed:
    """Section 7.2: reserve is worth what lets the dearest unit that the operator committed break even.

    Over many periods, the run of a unit that needs the largest adder sets it in that run's periods; the run
    that then needs most over its remaining periods sets those; and so on.
    """

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        freedom, on = Freedom.offered(schedule.offers), schedule.commitment.on
        chosen = (np.minimum(on, schedule.instruction.on) > 1e-6) & (freedom.lower == 0)
        energy_only = _energy_only(schedule)
        adder = _break_even_adders(schedule, chosen, energy_only)
        flat, required = (
            _flat(schedule, adder),
            ReserveDemand.required(schedule.offers.fleet.case, schedule.forecast),
        )
        curve = ReserveDemand(
            np.concatenate([required.mw[0], flat.mw], axis=-1),
            np.concatenate([np.maximum(required.value, flat.value), flat.value], axis=-1),
        )
        prices = _run(schedule, schedule.forecast, curve, alone=True)
        missed = _average(schedule, prices.energy[0] - energy_only) < adder - CLOSE
        notes = (
            *_note(~chosen.any(axis=1), "the operator committed no unit by choice, which reveals no value"),
            *_note(
                chosen.any(axis=1) & (schedule.instruction.on >= freedom.upper).all(axis=1),
                "every unit is committed, so the value revealed is only a lower bound",
            ),
            *_note(
                missed, "no generator is marginal at the forecast, so a committed unit may not break even"
            ),
            *_congestion(prices.energy),
        )
        return replace(prices, notes=notes)


def _run(
    schedule: CommitmentSchedule, scenarios: ScenarioSet, curve: ReserveDemand, alone: bool = False
) -> Prices:
    """Price with a curve. `alone` prices each period by itself, as Theorem 2 does, ramping from the dispatch."""
    offers, commitment, previous = schedule.offers, schedule.commitment, None
    if alone:
        previous = schedule.dispatch(scenarios).output - Limits.of(offers, scenarios).lowest * commitment.on
    clearing = Clearing(offers, scenarios, commitment, demand=curve, previous=previous)
    return replace(clearing.prices(clearing.solve()), buys_headroom=True)


def _flat(schedule: CommitmentSchedule, value: Floats) -> ReserveDemand:
    """One step a period, too wide to be filled."""
    fleet = schedule.offers.fleet
    width = 1 + (fleet.capacity - schedule.units.min_output.clip(max=0))[fleet.is_generator].sum()
    return ReserveDemand(np.full((len(value), 1), width), value[:, None])


def _energy_only(schedule: CommitmentSchedule) -> Floats:
    """Period × bus: the forecast's marginal cost of energy, with no value on reserve."""
    worthless = _flat(schedule, np.zeros(schedule.offers.periods))
    energy: Floats = _run(schedule, schedule.forecast, worthless, alone=True).energy[0]
    return energy


def _average(schedule: CommitmentSchedule, prices: Floats) -> Floats:
    """Period: the mean of prices (period × bus), weighted by forecast demand."""
    fleet = schedule.offers.fleet
    demand = fleet.available(schedule.forecast)[0] * fleet.is_load
    weights = np.where(demand.any(axis=-1, keepdims=True), demand, 1.0)
    return np.asarray(np.average(prices[:, fleet.bus], axis=-1, weights=weights))


def _spare_capacity(schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Floats:
    """Scenario × period: what the producers that are on could make, less demand."""
    limits, is_load = Limits.of(schedule.offers, scenarios), schedule.offers.fleet.is_load
    most = limits.lowest * schedule.commitment.on + limits.ceiling(schedule.commitment) * ~is_load
    return np.asarray(most.sum(axis=-1))


def _may_shed(schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Flags:
    """Period: whether the producers that are on can fall short of the demand that does not respond to price."""
    fleet = schedule.offers.fleet
    responsive = fleet.available(scenarios) @ (fleet.is_load & np.isfinite(fleet.satiation))
    return np.asarray(
        scenarios.probabilities @ (_spare_capacity(schedule, scenarios) + responsive < -1e-6) > 0
    )


def _shedding_value(schedule: CommitmentSchedule) -> Floats:
    """Period × 1: the value of lost load, less the price that energy already carries."""
    value = max((load.value for load in schedule.offers.fleet.case.loads), default=0.0)
    return (value - _average(schedule, _energy_only(schedule))).clip(0)[:, None]


def _break_even_adders(schedule: CommitmentSchedule, chosen: Flags, energy_only: Floats) -> Floats:
    offers, fleet, dispatch = schedule.offers, schedule.offers.fleet, schedule.dispatch(schedule.forecast)
    output, hours = dispatch.output[0], fleet.period_hours
    cost = dispatch.cost[0] + schedule.commitment.cost
    loss = cost + (offers.markup - energy_only[:, fleet.bus]) * output * hours
    volume = (output + dispatch.headroom[0]) * hours  # MWh on which an adder is earned, as energy or reserve
    adder, settled = np.zeros(len(chosen)), np.zeros(len(chosen), dtype=bool)
    runs = list(_runs(chosen))
    while runs := [(unit, run) for unit, run in runs if volume[run & ~settled, unit].sum() > 1e-9]:
        needs = [
            (loss[run, unit] - adder[run] * volume[run, unit]).sum() / volume[run & ~settled, unit].sum()
            for unit, run in runs
        ]
        run = runs[int(np.argmax(needs))][1]
        adder[run & ~settled] = max(*needs, 0.0)
        settled |= run
    return adder


def _runs(on: Flags) -> Iterator[tuple[int, Flags]]:
    """Each unbroken run: its unit, and its periods."""
    number = np.cumsum(np.diff(on.astype(int), axis=0, prepend=0) > 0, axis=0) * on
    for unit, count in enumerate(number.max(axis=0)):
        yield from ((unit, number[:, unit] == run) for run in range(1, count + 1))


def _congestion(prices: Floats) -> tuple[str, ...]:
    differ = (np.nanmax(prices, axis=-1) - np.nanmin(prices, axis=-1) > CLOSE).any(axis=0)
    return _note(
        differ, "congestion separates the buses' prices, which one system-wide reserve curve cannot follow"
    )


def _note(periods: Flags, text: str) -> tuple[str, ...]:
    numbers = [str(period + 1) for period in np.flatnonzero(periods)]
    if not numbers:
        return ()
    return (f"In period{'s' * (len(numbers) > 1)} {', '.join(numbers)}, {text}.",)
