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

    def __post_init__(self) -> None:
        freeze(self)


def dispatch(offers: Offers, commitment: Commitment, scenarios: ScenarioSet) -> Dispatch:
    partly_on = np.max(abs(commitment.on - commitment.on.round()), axis=0) > 1e-9

    def solve(some: ScenarioSet) -> tuple[tuple[Floats, ...], Prices]:
        clearing = Clearing(offers, some, commitment, stepped=partly_on)
        prices, solution = clearing.prices(clearing.solve()), clearing.share_ties()
        supply, segments = clearing.supply, clearing.supply.segments
        filled = supply.filled.at(solution)
        above = supply.total(filled)
        hourly = supply.total(filled * (segments.cost + segments.slope / 2 * filled)) - offers.markup * above
        arrays = (
            supply.limits.lowest * commitment.on + above,
            _headroom(supply, commitment, above),
            supply.cost_at_lowest * commitment.on + hourly * offers.fleet.period_hours,
            clearing.link_flows(solution),
        )
        return arrays, prices

    arrays, prices = zip(*in_batches(offers, scenarios, solve), strict=True)
    output, headroom, cost, link_flows = map(np.concatenate, zip(*arrays, strict=True))
    return Dispatch(scenarios, output, headroom, cost, link_flows, joined(prices))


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
                solve(scenarios.select([scenario]))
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
