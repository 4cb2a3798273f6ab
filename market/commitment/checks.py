"""The audit of a commitment: minimum times, limits, reserves, money, and that LMPs support the dispatch.

Everything is restated from the case's rows. Other schemes' prices are not meant to support the dispatch;
lost opportunity cost says how far they fall short.
"""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from market.audit import design_findings
from market.audit.finding import stages_of, worst
from market.audit.grid import transport_findings
from market.audit.limits import column
from market.audit.money import money_findings
from market.commitment.outcome import CommitmentOutcome
from market.commitment.schedule import CommitmentSchedule
from market.outcome import Outcome
from market.solvers.program import Program
from scenarios import Case, Generator
from scenarios.arrays import Floats


@design_findings.register
def commitment_findings(
    schedule: CommitmentSchedule, outcome: CommitmentOutcome, tolerance: float
) -> Iterator[str]:
    room = _Room(outcome)
    yield from room.findings(tolerance)
    yield from _reserve_findings(outcome, tolerance)
    yield from _money_findings(outcome, tolerance)
    if not schedule.relaxed:
        booked = (outcome.cost - outcome.fleet.cost(outcome.output, outcome.available)).sum(axis=1)
        for place, unit in enumerate(outcome.fleet.case.generators):
            yield from _unit_findings(outcome.fleet.case, unit, outcome.on[:, place], booked[:, place])
    if outcome.pricing == "lmp" and not schedule.relaxed:
        yield from transport_findings(outcome, tolerance)
        yield from _reserve_price_findings(outcome, tolerance)
        yield from room.incentive_findings(tolerance)


def _was_on(unit: Generator) -> bool:
    return not unit.committable or (
        bool((unit.initial_output or 0) > 0) if unit.initial_on is None else unit.initial_on
    )


def _unit_findings(case: Case, unit: Generator, on: Floats, booked: Floats) -> Iterator[str]:
    """Walk one unit's spells on and off."""
    if not np.isin(on, (0, 1) if unit.committable else 1).all():
        yield f"{unit.name} is neither on nor, if it may be, off."
    if not unit.committable:
        return
    state, hours = _was_on(unit), np.inf if unit.initial_hours is None else unit.initial_hours
    period, owed = 1, on.sum() * unit.no_load_cost * case.period_hours
    for now, spell in groupby(on > 0.5):
        if now != state:
            if hours < (unit.min_up_time if state else unit.min_down_time) - 1e-9:
                yield f"In period {period}, {unit.name} switches after only {hours:g} hours {'on' if state else 'off'}."
            if (
                period == 1
                and state
                and (unit.initial_output or 0) > _or_unlimited(unit.shut_down_limit) + 1e-6
            ):
                yield f"In period 1, {unit.name} stops from above its shut-down limit."
            colder = [
                row.cost
                for row in case.start_ups
                if row.generator == unit.name and row.hours_off <= hours + 1e-9
            ]
            owed += now * max([unit.start_up_cost, *colder])
            state, hours = bool(now), 0.0
        length = len(list(spell))
        hours += length * case.period_hours
        held_off = period == 1 and not _was_on(unit) and hours - case.period_hours < unit.min_down_time
        if unit.must_run and not now and not held_off:
            yield f"From period {period}, {unit.name} is off although it must run."
        period += length
    if (error := abs(owed - booked).max()) > 1e-5 * max(abs(owed), 1):
        yield f"{unit.name}'s costs are booked ${error:.6g} off."


def _or_unlimited(limit: float | None) -> float:
    return np.inf if limit is None else limit


class _Room:
    """Given the commitment: least ≤ output, output + reserve ≤ most, and the same for changes in output."""

    def __init__(self, outcome: CommitmentOutcome) -> None:
        self.outcome, fleet, on, available = outcome, outcome.fleet, outcome.on, outcome.available
        case, minimum = fleet.case, column(fleet.case, "min_output", 0)
        least = np.select(
            [fleet.is_load, fleet.must_take], [-available, available], np.minimum(minimum, available)
        )
        offered = np.maximum(
            available - outcome.schedule.offers.withheld, np.maximum(least, 0).clip(max=available)
        )
        most = np.where(fleet.is_load, 0.0, offered)
        was_on = np.array([not isinstance(row, Generator) or _was_on(row) for row in case.participants])
        before, after = np.vstack([was_on, on[:-1]]), np.vstack([on[1:], on[-1]])
        whole = not outcome.schedule.relaxed
        limit = np.minimum(
            np.where(whole & (on > before), column(case, "start_up_limit", np.inf), np.inf),
            np.where(whole & (on > after), column(case, "shut_down_limit", np.inf), np.inf),
        )
        self.least, self.most = least * on, np.minimum(most, limit) * on

        # Ramps hold between two periods on. They move with the minimum, and an outage overrides them.
        initial = np.maximum(column(case, "initial_output", np.nan), minimum)
        moved = np.diff(least, axis=1, prepend=np.broadcast_to(minimum, least[:, :1].shape))
        lost = np.diff(most - least, axis=1, prepend=(most - least)[:, :1]).clip(max=0)
        rise = moved + case.period_hours * column(case, "ramp_up", np.inf)
        fall = moved + lost - case.period_hours * column(case, "ramp_down", np.inf)
        rise[:, 0], fall[:, 0] = rise[:, 0] + initial, np.minimum(fall[:, 0] + initial, most[:, 0])
        binds = (before * on == 1) & ~np.isnan(rise) & whole
        self.rise, self.fall = np.where(binds, rise, np.inf), np.where(binds, fall, -np.inf)

    def findings(self, tolerance: float) -> Iterator[str]:
        output, reserve = self.outcome.output, self.outcome.reserve
        change = np.diff(output, axis=1, prepend=0.0)
        for excess, text in (
            (np.maximum(self.least - output, output - self.most), "{} is {} MW outside its limits"),
            (np.maximum(self.fall - change, change - self.rise), "{} ramps {} MW too far"),
            (
                reserve - np.minimum(self.most - output, self.rise - change).clip(0),
                "{} cannot deliver {} MW of its reserve",
            ),
        ):
            yield from worst(
                excess, tolerance, stages_of(self.outcome.scenarios.names), self.outcome.fleet.names, text
            )

    def incentive_findings(self, tolerance: float) -> Iterator[str]:
        """Nobody gains from another output or reserve. A sloped cost is replaced by its tangent."""
        outcome, program = self.outcome, Program()
        fleet, pieces = outcome.fleet, outcome.fleet.pieces
        filled, owner, reserve_price = (
            pieces.split(outcome.output),
            pieces.owner,
            outcome.reserve_prices[..., None],
        )
        marginal = pieces.cost + pieces.slope * filled + outcome.schedule.offers.markup[:, owner]
        margin = outcome.prices[..., fleet.bus[owner]] - marginal
        output = program.variables(pieces.split(self.least), pieces.split(self.most), -margin)
        reserve = program.variables(0.0, (self.most - self.least) * fleet.is_generator, -reserve_price)
        top, up, down = (
            program.rows(-np.inf, self.most),
            program.rows(-np.inf, self.rise),
            program.rows(self.fall, np.inf),
        )
        for rows in (top, up, down):
            program.terms(rows[..., owner], output)
        for rows in (top, up):
            program.terms(rows, reserve)
        for rows in (up, down):
            program.terms(rows[:, 1:, owner], output[:, :-1], -1.0)
        solution = program.solve()
        best = np.full(program.size, np.nan) if solution is None else solution.values
        gain = pieces.total(margin * (best[output] - filled)) + reserve_price * (
            best[reserve] - outcome.reserve
        )
        size = np.maximum(abs(outcome.available).max(axis=(0, 1)), 1.0)
        scenario, who = np.unravel_index((gain.mean(axis=1) / size).argmax(), gain[:, 0].shape)
        if not gain[scenario, :, who].mean() <= tolerance * size[who]:
            amount = gain[scenario, :, who].sum() * fleet.period_hours
            where = f"scenario {outcome.scenarios.names[scenario]}"
            yield f"The prices do not support the dispatch in {where}: {fleet.names[who]} could gain ${amount:.6g}."


def _reserve_findings(outcome: CommitmentOutcome, tolerance: float) -> Iterator[str]:
    wrong = np.where(outcome.fleet.is_generator, -outcome.reserve, abs(outcome.reserve))
    stages = stages_of(outcome.scenarios.names)
    yield from worst(wrong, tolerance, stages, outcome.fleet.names, "{}'s reserve is {} MW out of range")


def _reserve_price_findings(outcome: CommitmentOutcome, tolerance: float) -> Iterator[str]:
    """The operator holds all the reserve that is worth more than the price, and none that is worth less."""
    scenarios, price, held = outcome.scenarios, outcome.reserve_prices, outcome.reserve.sum(axis=-1)
    least, most = np.zeros((2, *held.shape))
    for row in outcome.fleet.case.reserves:
        required = scenarios.column(row.name) if row.name in scenarios.columns else row.requirement
        least += required * (row.value > price + tolerance)
        most += required * (row.value >= price - tolerance)
    wrong = np.maximum(least - held, held - most)[..., None]
    text = "{} holds {} MW more or less reserve than is worth the price"
    yield from worst(wrong, tolerance, stages_of(scenarios.names), ["the operator"], text)


def _money_findings(outcome: CommitmentOutcome, tolerance: float) -> Iterator[str]:
    """Energy is settled as in any market. Beside it, loads pay exactly what generators get on top."""
    fleet, stages = outcome.fleet, stages_of(outcome.scenarios.names)
    energy = Outcome(**{key: getattr(outcome, key) for key in Outcome.__dataclass_fields__})
    yield from money_findings(energy, tolerance)
    dollars = tolerance * max(1.0, float(np.nanmax(abs(outcome.prices))))
    on_top = outcome.payment - energy.payment
    uplift = on_top - outcome.reserve_prices[..., None] * outcome.reserve * fleet.period_hours
    if outcome.pays_make_whole:
        covered = fleet.is_generator & ~outcome.schedule.self_committed
        avoidable = outcome.offered_cost - outcome.schedule.commitment.cost * column(
            fleet.case, "must_run", 0
        )
        loss = (avoidable - fleet.fixed_cost * fleet.period_hours - outcome.payment + uplift).mean(
            axis=1, keepdims=True
        )
        uplift = uplift - loss.clip(0) * covered
    yield from worst(abs(uplift) * ~fleet.is_load, dollars, stages, fleet.names, "{}'s payment is ${} off")
    served = (outcome.output * fleet.is_load).sum(axis=-1) < -tolerance
    unfunded = (abs(on_top.sum(axis=-1)) * served)[..., None]
    yield from worst(
        unfunded, dollars, stages, ["the loads"], "{} pay ${} more or less than reserve and make-whole cost"
    )
