"""Price a two-stage optimum. Scenarios that meet the same limits get the same prices, and are priced as one."""

import numpy as np

from market.duals import SupportingPrices
from market.formulation import DispatchProblem, Point
from market.limits import group_means
from market.solvers.standard_form import TIGHT
from market.two_stage.set_points import number_rows
from scenarios.arrays import Floats, Indices


def price_optimum(problem: DispatchProblem, optimum: Point) -> tuple[Floats | None, Floats]:
    """Forward prices if set points balance (period × bus), and scenario × period × bus prices."""
    group = _in_canonical_order(problem, _alike(problem, optimum))
    mean = optimum.averaged(group, problem.probabilities)
    forward, real_time = SupportingPrices(problem.averaged(group), mean).lowest()
    return forward, real_time[group]


def _alike(problem: DispatchProblem, optimum: Point) -> Indices:
    assert optimum.piece_set_points is not None
    fleet, limits, pieces = problem.fleet, problem.limits, problem.fleet.pieces
    output, set_points = pieces.total(optimum.piece_output), pieces.total(optimum.piece_set_points)
    flows = fleet.network.flows(fleet.by_bus(output), optimum.link_flows)
    change = np.diff(output[..., fleet.ramped], axis=1, prepend=0.0)
    moves = (optimum.piece_output - optimum.piece_set_points)[
        ..., pieces.up_premium + pieces.down_premium > 0
    ]
    held = np.isfinite(fleet.down_limit)
    slacks = (
        optimum.piece_output - limits.lowest,
        limits.highest - optimum.piece_output,
        moves,
        -moves,
        set_points + fleet.up_limit - output,
        output - limits.intact * set_points + fleet.fall_room(limits.intact, slice(None)),
        change - limits.least_change,
        limits.most_change - change,
        flows - fleet.network.min_flow,
        fleet.network.max_flow - flows,
    )
    marginal_costs = np.round(optimum.piece_output[..., pieces.slope > 0], 9) + 0.0
    return number_rows(
        np.concatenate([slack <= TIGHT for slack in slacks], axis=-1),
        limits.intact[..., held],
        marginal_costs,
    )


def _in_canonical_order(problem: DispatchProblem, group: Indices) -> Indices:
    """Renumber the groups by what is available in them, so that the order of rows decides no tie."""
    fleet, limits = problem.fleet, problem.limits
    # Must-take output leaves no room, and shows only in the lowest.
    room, lowest = (
        fleet.pieces.total(group_means(mw, group, problem.probabilities))[..., np.argsort(fleet.names)]
        for mw in (limits.highest - limits.lowest, limits.lowest)
    )
    keys = np.round(np.concatenate([room, lowest], axis=1), 7).reshape(len(room), -1)
    return np.argsort(np.lexsort(keys.T[::-1]))[group]
