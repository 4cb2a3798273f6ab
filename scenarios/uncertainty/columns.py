"""The columns that a case's scenarios may have, and how to pick them by name or glob."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from math import inf

from scenarios.case import Case
from scenarios.errors import InputError, Problem, suggest


@dataclass(frozen=True)
class Column:
    """One uncertain quantity, in MW."""

    size: float  # the stated capacity, demand or requirement
    lowest: float = 0.0
    highest: float = inf


def columns_of(case: Case) -> dict[str, Column]:
    columns = {row.name: Column(row.capacity, 0.0, row.capacity) for row in case.generators}
    for farm in case.renewables:
        columns[farm.name] = Column(farm.capacity, *((-inf, inf) if farm.must_take else (0.0, farm.capacity)))
    columns |= {row.name: Column(row.demand) for row in case.loads}
    return columns | {row.name: Column(row.requirement) for row in case.reserves}


def matching(select: str | Sequence[str], names: Iterable[str], place: str) -> list[str]:
    """The names that a name, a glob or a list of either picks, sorted. Each must pick something."""
    known, found = set(names), set()
    for pattern in [select] if isinstance(select, str) else select:
        hits = {pattern} if pattern in known else {name for name in known if fnmatchcase(name, pattern)}
        if not hits:
            raise bad_input(place, f"{pattern!r} selects nothing", suggest(pattern, sorted(known)))
        found |= hits
    return sorted(found)


def bad_input(place: str, message: str, fix: str) -> InputError:
    return InputError(Problem(message, fix, place=f"uncertainty.{place}" if place else "uncertainty"))
