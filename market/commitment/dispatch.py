"""Real time: dispatch each scenario with commitment fixed, and apply the tie rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from market.commitment.clearing import Clearing, Prices
from market.commitment.formulation import Supply
from market.commitment.units import Commitment, Limits
from market.errors import InfeasibleMarketError
from market.offers import Offers
from market.solvers.standard_form import TIGHT
from scenarios import ScenarioSet
from scenarios.arrays import Flags, Floats, freeze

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
    partly_on = (abs(commitment.on - commitment.on.round()) > 1e-9).any(axis=0)

    def solve(some: ScenarioSet) -> tuple[tuple[Floats, ...], Prices]:
        clearing = Clearing(offers, some, commitment, stepped=partly_on)
        solution, supply, segments = clearing.solve(), clearing.supply, clearing.supply.segments
        filled = _share_ties(clearing, commitment, solution)
        above = supply.total(filled)
        hourly = supply.total(filled * (segments.cost + segments.slope / 2 * filled)) - offers.markup * above
        arrays = (
            supply.limits.lowest * commitment.on + above,
            _headroom(supply, commitment, above).clip(0),
            supply.cost_at_lowest * commitment.on + hourly * offers.fleet.period_hours,
            clearing.link_flows(solution),
        )
        return arrays, clearing.prices(solution)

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
    """The room left within each generator's capacity and ramp; negative if a limit is broken."""
    limits = supply.limits
    rise = np.minimum(limits.ramp_up, limits.span) * (commitment.on - commitment.starts)
    reach = _before(limits, above) + rise + limits.start_span * commitment.starts
    reach = np.where(limits.ramp_up < limits.span, reach, np.inf)
    ceiling = supply.spread(np.minimum(*(ceiling.constant for ceiling, _ in supply.ceilings)))
    room: Floats = (np.fmin(ceiling, reach) - above) * supply.units.fleet.is_generator
    return room


def _before(limits: Limits, above: Floats) -> Floats:
    return np.concatenate([np.broadcast_to(limits.initial, above[:, :1].shape), above[:, :-1]], axis=1)


def _share_ties(clearing: Clearing, commitment: Commitment, solution: Floats) -> Floats:
    """The segments' MW, with equal offers shared pro rata wherever no line, ramp or reserve is in the way."""
    supply, fleet, segments = clearing.supply, clearing.offers.fleet, clearing.supply.segments
    filled, owner = supply.filled.at(solution), supply.members[segments.member]
    room = np.minimum(*(ceiling.constant for ceiling, _ in supply.segment_ceilings))
    offered = (room > 0) & (segments.slope == 0)
    market = np.arange(filled[..., 0].size).reshape(*filled.shape[:2], 1) * len(fleet.network.buses)
    market = market + fleet.network.island[fleet.bus[owner]]
    # Only generators hold reserve, so they may be able to share among themselves but not with the rest.
    for group in (market * 2 + fleet.is_generator[owner], market):
        tie = np.unique(group[offered] + 1j * segments.cost[offered].round(9), return_inverse=True)[1]
        shared = filled.copy()
        shared[offered] = (
            room[offered] * (np.bincount(tie, filled[offered]) / np.bincount(tie, room[offered]))[tie]
        )
        if not np.allclose(shared, filled, rtol=0, atol=1e-9):
            above, wanted = supply.total(filled), supply.total(shared)
            taken = _feasible_periods(clearing, commitment, clearing.link_flows(solution), above, wanted)
            filled = np.where(taken[..., None], shared, filled)
    return filled


def _feasible_periods(
    clearing: Clearing, commitment: Commitment, link_flows: Floats, above: Floats, wanted: Floats
) -> Flags:
    """Scenario × period: where `wanted` can replace `above` with no limit broken and no reserve lost."""
    supply, limits, network = clearing.supply, clearing.supply.limits, clearing.network
    flows = network.flows(clearing.offers.fleet.by_bus(limits.lowest * commitment.on + wanted), link_flows)
    taken: Flags = ((flows <= network.max_flow + TIGHT) & (flows >= network.min_flow - TIGHT)).all(axis=-1)
    held = np.minimum(_headroom(supply, commitment, above).sum(axis=-1), clearing.demand.mw.sum(axis=-1))
    while True:
        trial = np.where(taken[..., None], wanted, above)
        room = _headroom(supply, commitment, trial)
        too_fast = (_before(limits, trial) - trial > limits.ramp_down + TIGHT) & (commitment.stops < 1)
        broken = ((room < -TIGHT) | too_fast).any(axis=-1) | (room.sum(axis=-1) < held - TIGHT)
        # A period that breaks a ramp even as it was solved does so because the one before it moved.
        blamed = broken & taken
        blamed[:, :-1] |= (broken & ~taken)[:, 1:] & taken[:, :-1]
        if not blamed.any():
            return taken
        taken &= ~blamed
