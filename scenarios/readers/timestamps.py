"""Dates and times as people write them. Whether 01/02/2024 is in January follows from the other rows."""

import re
from datetime import date, datetime, time, timedelta
from typing import cast

from scenarios.readers.tables import Table, text

_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.+Z-]+)?")
_YEAR_LAST = re.compile(r"(?<![\d:])(\d{1,2})([/. -]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?![\d:])")
_YEAR_FIRST = re.compile(r"\d{4}([/.-]\d{1,2}[/.-]\d|\d{4})")
_MONTH_NAME = re.compile(r"jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_MIDNIGHT = re.compile(r"(?<![\d:])24(:00(:00)?)(?![\d:])")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def read_timestamps(table: Table, cells: list[object], day_first: bool | None) -> list[datetime]:
    """One time a row, to the second, on one clock: where UTC offsets differ, the smallest (standard time)."""
    if day_first is None:
        day_first = _is_day_first(table, cells)
    read: dict[object, datetime] = {}
    for row, cell in enumerate(cells):
        try:
            if cell not in read:
                read[cell] = (_timestamp(cell, day_first) + timedelta(seconds=0.5)).replace(microsecond=0)
        except (ValueError, OverflowError):
            table.complain(row, f"{text(cell)!r} is not a date and time", "Write it as 2020-07-06 13:00.")
    offsets = {stamp.utcoffset() for stamp in read.values()}
    if None in offsets and len(offsets) > 1:
        table.complain(None, "only some times have a UTC offset", "Give all of them one, or none.")
    table.check()
    standard = min((offset for offset in offsets if offset is not None), default=timedelta())
    if len(offsets) > 1:
        table.notes.append(f"The history's days are on one clock, UTC{standard / timedelta(hours=1):+g}.")
    return [
        read[cell].replace(tzinfo=None) + standard - (read[cell].utcoffset() or timedelta()) for cell in cells
    ]


def ends_a_day(cell: object) -> bool:
    """24:00 can only mark the end of an interval."""
    return isinstance(cell, str) and bool(_MIDNIGHT.search(cell))


def joined(day: object, clock: object) -> str:
    """A date cell and a time cell as one."""
    if isinstance(clock, timedelta):  # how a spreadsheet holds 24:00
        clock = f"{clock // timedelta(hours=1):02}:{clock.seconds // 60 % 60:02}"
    return f"{day.date() if isinstance(day, datetime) else text(day)} {text(clock)}"


def _is_day_first(table: Table, cells: list[object]) -> bool:
    texts = {row: text(cell) for row, cell in enumerate(cells)}
    found = {row: parts for row, cell in texts.items() if (parts := _year_last(cell))}
    day_first = any(int(parts[1]) > 12 or parts[2] == "." for parts in found.values())
    if day_first or any(int(parts[3]) > 12 for parts in found.values()):
        return day_first
    for row, parts in found.items():
        if int(parts[1]) != int(parts[3]):
            message = f"{texts[row]!r} may have its day or its month first"
            table.complain(row, message, "Set `day_first` under `history`, or write dates as 2020-07-06.")
            table.check()
    return False


def _year_last(written: str) -> re.Match[str] | None:
    return None if _YEAR_FIRST.match(written) or _MONTH_NAME.search(written) else _YEAR_LAST.search(written)


def _timestamp(cell: object, day_first: bool) -> datetime:
    if isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    written, is_next_day = _MIDNIGHT.subn(r"00\1", text(cell))
    if _SERIAL.fullmatch(written):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(written.replace(",", ".")) * 86_400))
    stamp = datetime.fromisoformat(written) if _ISO.fullmatch(written) else _spelled_out(written, day_first)
    return stamp + timedelta(days=is_next_day)


def _spelled_out(written: str, day_first: bool) -> datetime:
    from dateutil import parser, tz

    def zone(name: str | None, offset: int | None) -> tz.tzoffset | None:
        if name and offset is None:
            raise ValueError("a zone's abbreviation does not say its offset")
        return None if offset is None else tz.tzoffset(None, offset)

    if parts := _year_last(written):  # the parser would swap day and month to make a date fit
        day, month = (parts[1], parts[3]) if day_first else (parts[3], parts[1])
        year = datetime.strptime(parts[4], "%y" if len(parts[4]) == 2 else "%Y").year
        written = written.replace(parts[0], date(year, int(month), int(day)).isoformat())
    # Two defaults give two answers where the text leaves out part of the date.
    first, second = (parser.parse(written, default=datetime(2000 + n, n, n), tzinfos=zone) for n in (1, 3))
    if first != second:
        raise ValueError("the date is incomplete")
    return cast(datetime, first)
