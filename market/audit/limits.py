"""Each participant's own limits, restated from the case's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from market.audit.finding import DAY_AHEAD, stages_of, worst
from market.outcome import Outcome, Schedule
from market.two_stage import Plan
from scenarios import Case
from scenarios.arrays import Floats


def column(case: Case, key: str, empty: float) -> Floats:
    values = [getattr(row, key, None) for row in case.participants]
    return np.array([empty if value is None else value for value in values], dtype=float)


@dataclass(frozen=True, eq=False)
class Room:
    """The MW open to each participant in one stage: stage × period × participant."""

    case: Case
    least: Floats
    most: Floats
    intact: Floats  # the share of its rating that each has left

    @classmethod
    def given(cls, schedule: Schedule, available: Floats) -> "Room":
        fleet = schedule.offers.fleet
        minimum = column(fleet.case, "min_output", 0)
        minimum[column(fleet.case, "committable", 0) * minimum > 0] = 0
        least = np.select(
            [fleet.is_load, fleet.must_take], [-available, available], np.minimum(minimum, available)
        )
        most, rated = (
            np.maximum(mw - schedule.offers.withheld, least.clip(min=0).clip(max=mw))
            for mw in (available, fleet.rating)
        )
        intact = np.where(rated > 0, most / np.maximum(rated, 1e-300), 1.0).clip(0, 1)
        return cls(fleet.case, least, np.where(fleet.is_load, 0, most), intact)

    @classmethod
    def day_ahead(cls, schedule: Schedule) -> "Room":
        fleet, quantity = schedule.offers.fleet, schedule.offers.quantity
        whole = np.ones((1, *quantity.shape))
        if isinstance(schedule, Plan):
            return cls(
                fleet.case,
                schedule.problem.lowest_set_points[None],
                schedule.problem.highest_set_points[None],
                whole,
            )
        must_run = cls.given(schedule, fleet.rating).least
        room = cls.given(
            schedule, np.where(fleet.is_generator, np.maximum(quantity, must_run), quantity)[None]
        )
        return cls(fleet.case, room.least * fleet.day_ahead, room.most * fleet.day_ahead, whole)

    def ramps(self) -> tuple[Floats, Floats]:
        """Bounds on the change from the period before, and in the first period on the output."""
        hours, initial = self.case.period_hours, column(self.case, "initial_output", np.nan)
        returned = np.diff(self.intact, axis=1, prepend=1.0) * column(self.case, "capacity", 0)
        widenings = [
            np.zeros_like(returned),
            returned,
            np.diff(self.least, axis=1, prepend=self.least[:, :1]),
        ]
        fall = np.min(widenings, axis=0) - hours * column(self.case, "ramp_down", np.inf)
        rise = np.max(widenings, axis=0) + hours * column(self.case, "ramp_up", np.inf)
        free = np.isnan(initial) | ((self.most[:, 0] == 0) & (self.least[:, 0] == 0))
        fall[:, 0] = np.where(free, -np.inf, np.minimum(initial + fall[:, 0], self.most[:, 0]))
        rise[:, 0] = np.where(free, np.inf, initial + rise[:, 0])
        return fall, rise

    def floor(self, set_points: Floats) -> Floats:
        """The least real-time output. An outage draws it towards 0 MW, or towards a negative min_output."""
        bottom = column(self.case, "min_output", 0).clip(max=0)
        above = self.intact * (set_points - column(self.case, "down_limit", np.nan) - bottom)
        return np.where(np.isnan(above), -np.inf, bottom + above)

    def findings(self, output: Floats, tolerance: float, stages: Sequence[str]) -> Iterator[str]:
        names = [row.name for row in self.case.participants]
        outside = np.maximum(self.least - output, output - self.most)
        yield from worst(outside, tolerance, stages, names, "{} is {} MW outside what it offered")
        (fall, rise), change = self.ramps(), np.diff(output, axis=1, prepend=0.0)
        yield from worst(
            np.maximum(fall - change, change - rise), tolerance, stages, names, "{} ramps {} MW too far"
        )


def limit_findings(outcome: Outcome, tolerance: float) -> Iterator[str]:
    schedule, case, stages = outcome.schedule, outcome.fleet.case, stages_of(outcome.scenarios.names)
    if schedule.prices is not None:
        yield from Room.day_ahead(schedule).findings(schedule.set_points[None], tolerance, DAY_AHEAD)
    room = Room.given(schedule, outcome.available)
    yield from room.findings(outcome.output, tolerance, stages)
    floor = room.floor(schedule.set_points)
    moved = np.maximum(
        floor - outcome.output, outcome.output - schedule.set_points - column(case, "up_limit", np.inf)
    )
    yield from worst(
        moved, tolerance, stages, outcome.fleet.names, "{} moves {} MW too far from its set point"
    )
