"""A user's timestamped forecasts and actuals, averaged to a case's periods.

A value holds from its timestamp for its series' own step, which may be finer or coarser than a period.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from math import gcd
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat

from scenarios.arrays import Floats, Indices
from scenarios.case import Case
from scenarios.checks import availability_ranges, out_of_range
from scenarios.errors import InputError, Problem, suggest
from scenarios.history import History, periods_a_day
from scenarios.readers.rts_gmlc import MOVE_WINDOW_MINUTES
from scenarios.readers.tables import Table, plain, read_table, text
from scenarios.readers.timestamps import ends_a_day, joined, read_timestamps

DAY = 86_400  # seconds
KINDS = ("forecast", "actual")
_TIME_COLUMNS = ("timestamp", "datetime", "date_time", "date", "time", "hour", "period")


class HistorySource(BaseModel):
    """A study's `history`: where its forecasts and actuals are, and its first day."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    start: date | None = Field(
        default=None, description="The first round's day; by default the first there is"
    )
    file: str | list[str] | None = Field(default=None, description="Not needed for RTS-GMLC")
    day_first: bool | None = Field(default=None, description="Whether 01/02/2024 is in February")
    timestamps: Literal["start", "end"] = Field(
        default="start", description="The end of its interval each marks"
    )
    clip: bool = Field(
        default=False, description="Bring values within 0 and capacity rather than refuse them"
    )
    skip_incomplete_days: bool = False
    move_window_minutes: PositiveFloat = Field(
        default=MOVE_WINDOW_MINUTES,
        description="RTS-GMLC: a real-time move is at most this long at full ramp",
    )


@dataclass(frozen=True)
class _Series:
    """One participant's forecasts or actuals, in order of time."""

    label: str
    table: Table
    rows: Indices
    seconds: NDArray[np.int64]  # since 1970
    values: Floats

    def complain(self, index: int, message: str, fix: str) -> None:
        self.table.complain(int(self.rows[index]), message, fix)


def read_history(source: HistorySource, case: Case, base: Path) -> tuple[History, list[str]]:
    """The history in `source.file`, and notes on what was assumed."""
    ranges, periods = availability_ranges(case), periods_a_day(case.period_hours)
    files = [source.file] if isinstance(source.file, str) else source.file or []
    headings = [*_TIME_COLUMNS, *KINDS, *_wide_headings(case)]
    tables = [read_table(file, base, headings, "history") for file in files]
    series: dict[tuple[str, str], _Series] = {}
    for table in tables:
        for key, found in _read_series(table, case, source):
            if series.setdefault(key, found) is not found:
                table.complain(None, f"the {found.label} is given twice", "Keep one.")
    by_day = {}
    for (name, kind), found in series.items():
        if (name, other := KINDS[kind == KINDS[0]]) not in series:
            found.table.complain(None, f"{name} has no {other}", f"Add a column '{name} {other}'.")
        _keep_in_range(found, *ranges[name], clip=source.clip)
        by_day[name, kind] = _by_day(found, periods, source)
    _check(tables)
    days, notes = _whole_days(series, by_day, source)
    _check(tables)
    if not days:
        fix = "Give forecasts and actuals for every period of a day."
        raise InputError(
            Problem("the history holds no whole day", fix, ", ".join(table.file for table in tables))
        )
    names = tuple(name for name in ranges if (name, KINDS[0]) in series)
    forecasts, actuals = (
        np.stack([[by_day[name, kind][day] for day in days] for name in names], axis=-1) for kind in KINDS
    )
    notes += [note for table in tables for note in table.notes]
    return History(tuple(map(_date, days)), names, forecasts, actuals), notes


def _check(tables: list[Table]) -> None:
    if problems := [problem for table in tables for problem in table.problems]:
        raise InputError(*dict.fromkeys(problems))


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(days=day)


def _wide_headings(case: Case) -> dict[str, tuple[str, str]]:
    names = [row.name for row in (*case.participants, *case.reserves)]
    forms = ("{0} {1}", "{1} {0}", "{0}.{1}")
    return {form.format(name, kind): (name, kind) for form in forms for name in names for kind in KINDS}


def _read_series(
    table: Table, case: Case, source: HistorySource
) -> Iterator[tuple[tuple[str, str], _Series]]:
    wide = _wide_headings(case)
    table.header = ["participant" if plain(name) == "name" else name for name in table.header]
    table.expect([], [*_TIME_COLUMNS, "participant", *KINDS, *wide])
    seconds = np.array(_times(table, case, source), dtype="datetime64[s]").astype(np.int64)
    order = np.argsort(seconds, kind="stable")
    owners = _owners(table, case) if set(KINDS) & set(table.header) else np.array([])
    for column in (name for name in table.header if name in wide or name in KINDS):
        given = np.array([text(cell) != "" for cell in table.cells(column)], dtype=bool)
        values = table.numbers(column, allow_empty=True)
        for name in [wide[column][0]] if column in wide else filter(None, dict.fromkeys(owners.tolist())):
            rows = order[(given if column in wide else given & (owners == name))[order]]
            kind = wide[column][1] if column in wide else column
            if len(rows):
                yield (name, kind), _Series(f"{kind} of {name}", table, rows, seconds[rows], values[rows])


def _owners(table: Table, case: Case) -> NDArray[np.str_]:
    """Whose row each is, in a table with plain `forecast` and `actual` columns; empty if unknown."""
    if "participant" not in table.header:
        if len(case.renewables) != 1:
            fix = "Add a `participant` column, or head the columns 'NAME forecast' and 'NAME actual'."
            table.complain(None, "the table does not say whose forecasts and actuals it holds", fix)
            table.check()
        return np.full(len(table), case.renewables[0].name)
    names, known = table.texts("participant"), availability_ranges(case)
    for name in dict.fromkeys(names):
        if name and name not in known:
            table.complain(names.index(name), f"unknown participant {name!r}", suggest(name, known))
    return np.array([name if name in known else "" for name in names])


def _times(table: Table, case: Case, source: HistorySource) -> list[datetime]:
    columns = [name for name in _TIME_COLUMNS if name in table.header]
    if columns == ["date", "time"]:
        return _timestamps(table, list(map(joined, table.cells("date"), table.cells("time"))), source)
    if columns in (["date", "hour"], ["date", "period"]):
        counts = table.numbers(columns[1])
        days = read_timestamps(table, table.cells("date"), source.day_first)
        step = case.period_hours if columns[1] == "period" else 1.0
        first = 1 if columns[1] == "period" or 0 not in counts else 0
        hours = (counts - first) * step
        for row in np.flatnonzero((hours < 0) | (hours >= 24)):
            table.complain(
                int(row), f"{columns[1]} {counts[row]:g} is outside the day", f"Count from {first}."
            )
        table.check()
        hours += step * (source.timestamps == "end")
        return [day + timedelta(seconds=round(hour * 3600)) for day, hour in zip(days, hours, strict=True)]
    if len(columns) != 1 or columns[0] in ("hour", "period"):
        fix = "Give one `timestamp` column, or `date` with one of `time`, `hour` and `period`."
        table.complain(None, "it is not clear which column holds the time", fix)
        table.check()
    return _timestamps(table, table.cells(columns[0]), source)


def _timestamps(table: Table, cells: list[object], source: HistorySource) -> list[datetime]:
    if source.timestamps == "start" and (late := next(filter(ends_a_day, cells), None)):
        message = "24:00 suggests that each time marks the end of its interval"
        table.complain(
            cells.index(late), message, "Set `timestamps: end`, or write it as 00:00 of the next day."
        )
    return read_timestamps(table, cells, source.day_first)


def _keep_in_range(series: _Series, least: float, most: float, *, clip: bool) -> None:
    outside = np.flatnonzero((series.values < least) | (series.values > most))
    if len(outside) and clip:
        np.clip(series.values, least, round(most, 5), out=series.values)
        series.table.notes.append(f"The {series.label} was clipped to its range in {len(outside)} rows.")
    elif len(outside):
        message, fix = out_of_range(f"the {series.label}", series.values[outside[0]], most)
        series.complain(outside[0], f"{message} ({len(outside)} such rows)", f"{fix} Or set `clip: true`.")


def _by_day(series: _Series, periods: int, source: HistorySource) -> dict[int, Floats]:
    """Each day's means by period, NaN where a period is not wholly covered."""
    gaps, period = np.diff(series.seconds), DAY // periods
    if len(repeats := np.flatnonzero(gaps == 0)):
        fix = "Keep one row. If the clocks went back, give times in UTC or with their offset."
        series.complain(repeats[0] + 1, f"the {series.label} is given twice for this time", fix)
        return {}
    lengths, counts = np.unique(gaps, return_counts=True)
    step = int(lengths[counts.argmax()]) if len(gaps) else period
    uneven = np.flatnonzero((series.seconds % 60 != 0) | (np.append(0, gaps) % step != 0))
    if len(uneven) or step > DAY:
        message = f"the {series.label} is not on an even step of whole minutes (mostly {step / 60:g} minutes)"
        series.complain(
            uneven[0] if len(uneven) else 0, message, "Resample it to one step, of a day at most."
        )
        return {}
    starts = series.seconds - step * (source.timestamps == "end")
    grain = gcd(step, period, int(starts[0]))
    grains = (starts[:, None] + np.arange(0, step, grain)).ravel()
    days, day = np.unique(grains // DAY, return_inverse=True)
    slots, size = day * periods + grains % DAY // period, len(days) * periods
    totals = np.bincount(slots, np.repeat(series.values, step // grain), size)
    means = np.where(
        np.bincount(slots, minlength=size) == period // grain, totals / (period // grain), np.nan
    )
    return dict(zip(days.tolist(), means.reshape(-1, periods), strict=True))


def _whole_days(
    series: dict[tuple[str, str], _Series],
    by_day: dict[tuple[str, str], dict[int, Floats]],
    source: HistorySource,
) -> tuple[list[int], list[str]]:
    """The days that every series covers. Incomplete ones at either end are dropped; others are gaps."""
    whole = {
        key: {day for day, means in days.items() if not np.isnan(means).any()} for key, days in by_day.items()
    }
    days = sorted(set.intersection(*whole.values())) if whole else []
    if not days:
        return [], []
    for key, found in series.items():
        gap = next((day for day in range(days[0], days[-1]) if day not in whole[key]), None)
        if gap is not None and not source.skip_incomplete_days:
            period = int(np.isnan(by_day[key].get(gap, np.nan)).argmax())
            seconds = gap * DAY + period * DAY // len(by_day[key][days[0]])
            fix = "Fill it in, or set `skip_incomplete_days: true`."
            message = f"the {found.label} has a gap on {_date(gap)}, in period {period + 1}"
            found.complain(int(np.searchsorted(found.seconds, seconds)), message, fix)
    dropped = {day for held in by_day.values() for day in held}.union(range(days[0], days[-1])).difference(
        days
    )
    note = f"The history leaves out {len(dropped)} incomplete day(s)"
    return days, [f"{note}, the first of them {_date(min(dropped))}."] if dropped else []
