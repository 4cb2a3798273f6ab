"""Real time: dispatch each scenario with commitment fixed, and apply the tie rules."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from market.commitment.clearing import Clearing, Prices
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
    """Arrays are scenario × period × participant (or link), in MW."""

    scenarios: ScenarioSet
    output: Floats
    headroom: Floats  # the most reserve each could hold at that output
    link_flows: Floats
    lmp: Prices

    def __post_init__(self) -> None:
        freeze(self)


def dispatch(offers: Offers, commitment: Commitment, scenarios: ScenarioSet) -> Dispatch:
    def solve(some: ScenarioSet) -> tuple[Floats, Floats, Floats, Prices]:
        clearing = Clearing(offers, some, commitment)
        solution = clearing.solve()
        output = _share_ties(clearing, commitment, solution)
        room = headroom(offers, clearing.supply.limits, commitment, output).clip(0)
        return output, room, clearing.link_flows(solution), clearing.prices(solution)

    output, room, link_flows, prices = zip(*in_batches(offers, scenarios, solve), strict=True)
    return Dispatch(
        scenarios, np.concatenate(output), np.concatenate(room), np.concatenate(link_flows), joined(prices)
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
                solve(scenarios.select([scenario]))
            raise
    return results


def joined(prices: tuple[Prices, ...] | list[Prices]) -> Prices:
    return Prices(
        np.concatenate([part.energy for part in prices]), np.concatenate([part.reserve for part in prices])
    )


def headroom(offers: Offers, limits: Limits, commitment: Commitment, output: Floats) -> Floats:
    """The room above each generator's output within its capacity and its ramp; negative if a limit is broken."""
    above = output - limits.lowest * commitment.on
    rise = np.minimum(limits.ramp_up, limits.span) * (commitment.on - commitment.starts)
    reach = _before(limits, above) + rise + limits.start_span * commitment.starts
    room: Floats = (np.fmin(limits.ceiling(commitment), reach) - above) * offers.fleet.is_generator
    return room


def _before(limits: Limits, above: Floats) -> Floats:
    return np.concatenate([np.broadcast_to(limits.initial, above[:, :1].shape), above[:, :-1]], axis=1)


def _share_ties(clearing: Clearing, commitment: Commitment, solution: Floats) -> Floats:
    """Share equal offers pro rata, in every period where no line, ramp or reserve stands in the way."""
    supply, offers, segments = clearing.supply, clearing.offers, clearing.supply.segments
    output, filled = clearing.output(solution), supply.filled.at(solution)
    owner = supply.members[segments.member]
    room = np.clip(
        supply.limits.ceiling(commitment)[..., owner] - segments.begin,
        0,
        segments.width * commitment.on[:, owner],
    )
    cell = np.arange(filled[..., 0].size).reshape(*filled.shape[:2], 1)
    # A sloped segment ties with nothing. Loads and renewables hold no reserve, so they may have to share apart.
    kind = np.where(
        segments.slope > 0, -1 - np.arange(len(owner)), offers.fleet.network.island[offers.fleet.bus[owner]]
    )
    apart = kind * 2 + offers.fleet.is_generator[owner]
    for group in (apart, kind):
        keys = np.stack([part[room > 0] for part in np.broadcast_arrays(cell, group, segments.cost.round(9))])
        tie = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        shared = np.zeros_like(filled)
        shared[room > 0] = (
            room[room > 0] * (np.bincount(tie, filled[room > 0]) / np.bincount(tie, room[room > 0]))[tie]
        )
        if np.allclose(shared, filled, rtol=0, atol=1e-9):
            continue
        above = np.add.reduceat(
            shared, np.searchsorted(segments.member, np.arange(len(supply.members))), axis=-1
        )
        wanted = supply.limits.lowest * commitment.on + supply.spread(above)
        taken = _feasible_periods(clearing, commitment, clearing.link_flows(solution), output, wanted)[
            ..., None
        ]
        output, filled = np.where(taken, wanted, output), np.where(taken, shared, filled)
    return output


def _feasible_periods(
    clearing: Clearing, commitment: Commitment, link_flows: Floats, output: Floats, wanted: Floats
) -> Flags:
    """Scenario × period: where `wanted` can replace `output` with no limit broken and no reserve lost."""
    offers, limits, network = clearing.offers, clearing.supply.limits, clearing.network
    flows = network.flows(offers.fleet.by_bus(wanted), link_flows)
    taken: Flags = ((flows <= network.max_flow + TIGHT) & (flows >= network.min_flow - TIGHT)).all(axis=-1)
    held = np.minimum(
        headroom(offers, limits, commitment, output).sum(axis=-1), clearing.demand.mw.sum(axis=-1)
    )
    while True:
        trial = np.where(taken[..., None], wanted, output)
        room, above = headroom(offers, limits, commitment, trial), trial - limits.lowest * commitment.on
        too_fast = (_before(limits, above) - above > limits.ramp_down + TIGHT) & (commitment.stops < 1)
        broken = ((room < -TIGHT) | too_fast).any(axis=-1) | (room.sum(axis=-1) < held - TIGHT)
        # A period that breaks a ramp even as it was solved does so because the one before it moved.
        blamed = broken & taken
        blamed[:, :-1] |= (broken & ~taken)[:, 1:] & taken[:, :-1]
        if not blamed.any():
            return taken
        taken &= ~blamed
