"""Prices support a dispatch when nobody, taking them as given, could earn more at its offered costs.

Each participant's best plan comes from a linear program of its own limits. A quadratic cost is replaced by its
tangent at the dispatch, which leaves the dispatch optimal exactly when it was optimal before.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from market.audit.limits import Room, column
from market.outcome import Outcome, Schedule
from market.solvers.linear import LinearSolver
from market.solvers.program import Program
from market.two_stage import Plan
from scenarios.arrays import Floats, Indices


def incentive_findings(outcome: Outcome, tolerance: float, beliefs: Floats | None = None) -> Iterator[str]:
    """`beliefs` (a plan's scenario × participant) are the probabilities each plans with, if not the operator's."""
    schedule, fleet = outcome.schedule, outcome.fleet
    gains = {"in real time": _real_time_gain(outcome, None)}
    if isinstance(schedule, Plan):
        gains["with another set point"] = _real_time_gain(schedule.as_played(outcome), schedule, beliefs)
    elif schedule.prices is not None:
        gains["day-ahead"] = _forward_gain(schedule, schedule.prices)
    size = np.maximum(np.abs(outcome.available).max(axis=(0, 1)), 1.0) * schedule.offers.periods
    for how, gain in gains.items():
        scenario, who = np.unravel_index((gain / size).argmax(), gain.shape)
        if not gain[scenario, who] <= tolerance * size[who]:
            where = f" in scenario {outcome.scenarios.names[scenario]}" if how == "in real time" else ""
            amount = gain[scenario, who] * fleet.period_hours
            yield f"The prices do not support the dispatch{where}: {fleet.names[who]} could gain ${amount:.6g} {how}."


def _forward_gain(schedule: Schedule, prices: Floats) -> Floats:
    pieces, program = schedule.offers.fleet.pieces, Program()
    margin = _margin(schedule, prices[None], schedule.piece_set_points[None])
    output = _within(program, schedule, Room.day_ahead(schedule), -margin, ramps=True)
    return np.asarray(pieces.total(margin * (_best(program)[output] - schedule.piece_set_points)).sum(axis=1))


def _real_time_gain(outcome: Outcome, replanned: Plan | None, beliefs: Floats | None = None) -> Floats:
    """Scenario × participant with set points held, or one row of expected gains with them chosen afresh."""
    schedule, fleet, program = outcome.schedule, outcome.fleet, Program()
    pieces, set_points = fleet.pieces, schedule.piece_set_points
    chances = np.tile(outcome.scenarios.probabilities[:, None], len(fleet)) if beliefs is None else beliefs
    weight = chances[:, None, pieces.owner] * len(chances) if replanned else np.ones((1, 1, len(pieces)))
    margin = _margin(schedule, outcome.prices, pieces.split(outcome.output))
    room = Room.given(schedule, outcome.available)
    output = _within(program, schedule, room, -weight * margin, ramps=True)
    arbitrage = np.zeros_like(set_points)
    if replanned:
        if schedule.prices is not None:
            arbitrage = np.nan_to_num(schedule.prices - outcome.scenarios.expect(outcome.prices))[
                :, fleet.bus[pieces.owner]
            ]
        cost = -len(chances) * arbitrage
        planned = _within(
            program, schedule, Room.day_ahead(schedule), cost, ramps=schedule.prices is not None
        )
    else:
        planned = program.variables(set_points[None], set_points[None])

    moving = np.flatnonzero(pieces.up_premium + pieces.down_premium)
    zeros = np.zeros(output[..., moving].shape)
    raised = program.variables(zeros, np.inf, (weight * pieces.up_premium)[..., moving])
    lowered = program.variables(zeros, np.inf, (weight * pieces.down_premium)[..., moving])
    moves = program.rows(zeros, 0.0)
    for variables, sign in ((output[..., moving], 1), (planned[..., moving], -1), (raised, -1), (lowered, 1)):
        program.terms(moves, variables, sign)
    intact, floors = room.intact, room.floor(np.zeros(len(fleet)))
    ceilings = np.broadcast_to(column(fleet.case, "up_limit", np.inf), intact.shape)
    _limit_totals(program, schedule, -np.inf, ceilings, [(output, 1.0), (planned, -1.0)])
    _limit_totals(program, schedule, floors, np.inf, [(output, 1.0), (planned, -intact)])

    best = _best(program)
    hourly = (
        pieces.total(margin * (best[output] - pieces.split(outcome.output)))
        + outcome.premium / fleet.period_hours
    )
    move = best[output] - best[planned]
    hourly -= pieces.total(pieces.up_premium * move.clip(min=0) - pieces.down_premium * move.clip(max=0))
    if replanned:
        hourly = (chances[:, None] * hourly).sum(axis=0) + pieces.total(
            arbitrage * (best[planned] - set_points)
        )
    gain: Floats = hourly.sum(axis=1)
    return gain


def _margin(schedule: Schedule, prices: Floats, piece_output: Floats) -> Floats:
    """Price less offered marginal cost, by piece."""
    fleet, pieces = schedule.offers.fleet, schedule.offers.fleet.pieces
    marginal = pieces.cost + pieces.slope * piece_output + schedule.offers.markup[:, pieces.owner]
    return np.nan_to_num(prices[..., fleet.bus[pieces.owner]]) - marginal


def _within(program: Program, schedule: Schedule, room: Room, cost: Floats, *, ramps: bool) -> Indices:
    pieces = schedule.offers.fleet.pieces
    output = program.variables(pieces.split(room.least), pieces.split(room.most), cost)
    if ramps:
        has_earlier = (np.arange(output.shape[1]) > 0)[:, None] * np.ones(room.most.shape)
        _limit_totals(
            program, schedule, *room.ramps(), [(output, 1.0), (np.roll(output, 1, axis=1), -has_earlier)]
        )
    return output


def _limit_totals(
    program: Program,
    schedule: Schedule,
    least: Floats | float,
    most: Floats | float,
    terms: list[tuple[Indices, Floats | float]],
) -> None:
    """least ≤ Σ factor × (the participant's pieces of some variable) ≤ most, wherever either is finite."""
    owner = schedule.offers.fleet.pieces.owner
    least, most = np.broadcast_arrays(least, most)
    bound = np.isfinite(least) | np.isfinite(most)
    rows = np.full(bound.shape, -1)
    rows[bound] = program.rows(least[bound], most[bound])
    for variables, factor in terms:
        program.terms(rows[..., owner], variables, (bound * factor)[..., owner])


def _best(program: Program) -> Floats:
    """No plan at all is a broken limit, which shows as an undefined gain."""
    form = program.form
    best = np.where(form.cost < 0, form.upper, form.lower)  # right for each variable that is in no row
    bound = np.unique(form.matrix.indices)
    if not len(bound):
        return best
    columns = {key: getattr(form, key)[bound] for key in ("lower", "upper", "cost", "slope")}
    solver = LinearSolver(replace(form, matrix=form.matrix[:, bound], **columns), tolerance=1e-6)
    best[bound] = solver.values_and_duals()[0] if solver.run() else np.nan
    return best
