"""Pricing, a step of its own: it never changes commitment or dispatch.

Each scheme reads the duals of some version of the operator's program (Mays, "Quasi-Stochastic Electricity
Markets", sections 4.2, 4.4 and 5.3). The reserve demand curves are in `ordc`.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from market.commitment.clearing import Clearing, Prices
from market.commitment.dispatch import dispatch, in_batches, joined
from market.commitment.formulation import Freedom
from market.commitment.reserves import ReserveDemand
from market.commitment.schedule import CommitmentSchedule
from market.commitment.units import Limits
from market.registry import Registry
from scenarios import ScenarioSet


class Pricing(Protocol):
    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        """Price each scenario. `schedule.dispatch(scenarios)` has the dispatch and its LMPs."""
        ...


PRICING: Registry[Pricing] = Registry(
    "pricing scheme",
    {
        "lmp": "market.commitment.pricing:Lmp",
        "forecast_lmp": "market.commitment.pricing:ForecastLmp",
        "convex_hull": "market.commitment.pricing:ConvexHull",
        "ex_ante_convex_hull": "market.commitment.pricing:ExAnteConvexHull",
        "fast_start": "market.commitment.pricing:FastStart",
        "ordc_probability": "market.commitment.ordc:ShortfallProbability",
        "ordc_expected_price": "market.commitment.ordc:ExpectedPrice",
        "ordc_revealed": "market.commitment.ordc:Revealed",
        "ordc": "market.commitment.ordc:SteppedCurve",
    },
)


@dataclass(frozen=True)
class Lmp:
    """Each scenario's marginal costs with commitment fixed."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        if schedule.relaxed:
            # A fractional commitment ends on a kink, where only the relaxation's own duals also support it.
            return ExAnteConvexHull().price(schedule, scenarios)
        return schedule.dispatch(scenarios).lmp


@dataclass(frozen=True)
class ForecastLmp:
    """The LMP of the operator's mean forecast, whatever happens."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        return schedule.dispatch(schedule.forecast).lmp


@dataclass(frozen=True)
class ConvexHull:
    """Each scenario's own relaxed commitment, as if it had been foreseen."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        prices = _relaxed(schedule, scenarios, Freedom.offered(schedule.offers))
        return replace(prices, notes=_hull_notes(schedule, scenarios))


@dataclass(frozen=True)
class FastStart:
    """As `ConvexHull`, among the units that are on: each may be anywhere from off to on."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        on = schedule.commitment.on
        return _relaxed(
            schedule, scenarios, Freedom(np.minimum(Freedom.offered(schedule.offers).lower, on), on)
        )


@dataclass(frozen=True)
class ExAnteConvexHull:
    """The duals of the relaxed stochastic commitment, which all scenarios share."""

    def price(self, schedule: CommitmentSchedule, scenarios: ScenarioSet) -> Prices:
        foreseen = schedule.outlook.foreseen
        plan, prices = schedule.outlook.relaxation
        # The duals of a scenario with next to no weight are lost in the solver's tolerance.
        weighty = foreseen.probabilities * len(foreseen) > 1e-4
        place = {key: index for index, key in enumerate(_keys(schedule, foreseen)) if weighty[index]}
        match = np.array([place.get(key, -1) for key in _keys(schedule, scenarios)])
        energy, reserve, notes = prices.energy[match], prices.reserve[match], _hull_notes(schedule, foreseen)
        if len(unforeseen := np.flatnonzero(match < 0)):
            lmp = dispatch(schedule.offers, plan.commitment, scenarios.select(unforeseen)).lmp
            energy[unforeseen], reserve[unforeseen] = lmp.energy, lmp.reserve
            notes += (
                "A scenario that the operator all but ruled out takes the LMPs of the relaxed commitment.",
            )
        return Prices(energy, reserve, notes=notes)


def _keys(schedule: CommitmentSchedule, scenarios: ScenarioSet) -> list[bytes]:
    """What tells one scenario from another, whatever its name or the order of its columns."""
    fleet = schedule.offers.fleet
    state = np.concatenate(
        [fleet.available(scenarios), ReserveDemand.required(fleet.case, scenarios).mw], axis=-1
    )
    return [scenario.tobytes() for scenario in state + 0.0]


def _relaxed(schedule: CommitmentSchedule, scenarios: ScenarioSet, freedom: Freedom) -> Prices:
    def solve(some: ScenarioSet) -> Prices:
        clearing = Clearing(
            schedule.offers, some, freedom.by_scenario(len(some)), stepped=schedule.units.committable
        )
        return clearing.prices(clearing.solve())

    return joined(in_batches(schedule.offers, scenarios, solve))


def _hull_notes(schedule: CommitmentSchedule, scenarios: ScenarioSet) -> tuple[str, ...]:
    units, limits, pieces = (
        schedule.units,
        Limits.of(schedule.offers, scenarios),
        schedule.offers.fleet.pieces,
    )
    causes = {
        "ramp limits": limits.ramped,
        "start-up costs that rise with time off": units.tier_step[1:].any(axis=0),
        "sloped costs": pieces.total(pieces.slope) > 0,
    }
    found = [cause for cause, who in causes.items() if (who & units.committable).any()]
    if not found:
        return ()
    return (
        f"Relaxing the on/off decisions only approximates the convex hull here: units have {' and '.join(found)}.",
    )
