"""Real time: dispatch each scenario with commitment fixed, and apply the tie rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from market.commitment.clearing import Clearing, Prices
from market.commitment.formulation import Supply
from market.commitment.units import Commitment
from market.errors import InfeasibleMarketError
from market.offers import Offers
from scenarios import ScenarioSet
from scenarios.arrays import Floats, freeze

BATCH = 12_000  # scenario × period × piece cells in one program

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Arrays are scenario × period × participant (or link)."""

    scenarios: ScenarioSet
    output: Floats
    headroom: Floats  # the most reserve each could hold at that output
    cost: Floats  # true $ of production; a unit that is partly on is a smaller copy of itself
    link_flows: Floats
    lmp: Prices
    unshared: tuple[str, ...]  # the scenarios whose ties the solver could not share pro rata

    def __post_init__(self) -> None:
        freeze(self)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.unshared:
            return ()
        others = f" and {len(self.unshared) - 1} more" * (len(self.unshared) > 1)
        return (
            f"In scenario {self.unshared[0]}{others}, the solver could not share equal offers pro rata. "
            "Offered cost and LMPs are unaffected, but which of the tied participants produces is arbitrary.",
        )


def dispatch(offers: Offers, commitment: Commitment, scenarios: ScenarioSet) -> Dispatch:
    partly_on = np.max(abs(commitment.on - commitment.on.round()), axis=0) > 1e-9

    def solve(some: ScenarioSet) -> Dispatch:
        clearing = Clearing(offers, some, commitment, stepped=partly_on)
        prices, solution = clearing.prices(clearing.solve()), clearing.share_ties()
        if not clearing.ties_shared and len(some) > 1:  # one scenario must not cost the others their shares
            return _stacked(some, [solve(some.select([place])) for place in range(len(some))])
        supply, segments = clearing.supply, clearing.supply.segments
        filled = supply.filled.at(solution)
        above = supply.total(filled)
        hourly = supply.total(filled * (segments.cost + segments.slope / 2 * filled)) - offers.markup * above
        return Dispatch(
            scenarios=some,
            output=supply.limits.lowest * commitment.on + above,
            headroom=_headroom(supply, commitment, above),
            cost=supply.cost_at_lowest * commitment.on + hourly * offers.fleet.period_hours,
            link_flows=clearing.link_flows(solution),
            lmp=prices,
            unshared=() if clearing.ties_shared else tuple(some.names),
        )

    return _stacked(scenarios, in_batches(offers, scenarios, solve))


def _stacked(scenarios: ScenarioSet, parts: Sequence[Dispatch]) -> Dispatch:
    arrays = zip(*((part.output, part.headroom, part.cost, part.link_flows) for part in parts), strict=True)
    output, headroom, cost, link_flows = map(np.concatenate, arrays)
    unshared = tuple(name for part in parts for name in part.unshared)
    return Dispatch(
        scenarios, output, headroom, cost, link_flows, joined([part.lmp for part in parts]), unshared
    )


def in_batches(
    offers: Offers, scenarios: ScenarioSet, solve: Callable[[ScenarioSet], Result]
) -> list[Result]:
    """Solve independent scenarios a few at a time. An infeasible one is found and named."""
    size = max(BATCH // (offers.periods * len(offers.fleet.pieces)), 1)
    results = []
    for batch in np.split(np.arange(len(scenarios)), range(size, len(scenarios), size)):
        try:
            results.append(solve(scenarios.select(batch)))
        except InfeasibleMarketError:
            for scenario in batch:
                solve(scenarios.select([int(scenario)]))
            raise
    return results


def joined(prices: Sequence[Prices]) -> Prices:
    energy, reserve = zip(*((part.energy, part.reserve) for part in prices), strict=True)
    return Prices(np.concatenate(energy), np.concatenate(reserve))


def _headroom(supply: Supply, commitment: Commitment, above: Floats) -> Floats:
    """The room left within each generator's capacity and ramp."""
    limits = supply.limits
    ceiling = supply.spread(np.minimum(*(ceiling.constant for ceiling, _ in supply.ceilings)))
    before = np.concatenate([np.broadcast_to(limits.initial, above[:, :1].shape), above[:, :-1]], axis=1)
    rise = np.minimum(limits.ramp_up, limits.span) * (commitment.on - commitment.starts)
    reach = np.where(
        limits.ramp_up < limits.span, before + rise + limits.start_span * commitment.starts, np.inf
    )
    room: Floats = (np.fmin(ceiling, reach) - above).clip(0) * supply.units.fleet.is_generator
    return room
