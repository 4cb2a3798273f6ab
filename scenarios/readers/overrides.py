"""Dotted keys that change a case before it is checked: `generators.G*.cost`, `uncertainty.seed`."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.errors import InputError, Problem, suggest
from scenarios.readers.draft import Draft, Entry, matching
from scenarios.readers.numbers import NumberStyle
from scenarios.rows import TABLES
from scenarios.scenario_set import ScenarioSet
from scenarios.validation import field_keys


def apply_overrides(draft: Draft, overrides: Mapping[str, object]) -> None:
    """Apply each override in turn. Those for a scenarios table wait until it has been read."""
    draft.inherit()
    for key, value in overrides.items():
        head, _, rest = key.partition(".")
        try:
            if head in TABLES:
                _override_rows(draft, key, value)
            elif draft.uncertainty and head in ("uncertainty", draft.uncertainty[1]):
                document, under = draft.uncertainty
                _override_nested(document.data[under], rest.split("."), key, value)
            elif head == "scenarios":
                draft.scenario_overrides[key] = value
            else:
                fix = (
                    "Add it to the case file first."
                    if head == "uncertainty"
                    else suggest(head, [*TABLES, "scenarios"])
                )
                raise _unmatched(key, f"the case has no {head!r}", fix)
        except InputError as error:
            draft.problems += error.problems


def override_scenarios(scenarios: ScenarioSet, overrides: Mapping[str, object]) -> ScenarioSet:
    """Apply `scenarios.NAME.COLUMN` keys, in every period."""
    probabilities, values = scenarios.probabilities.copy(), scenarios.values
    for key, value in overrides.items():
        pattern, column = _name_and_column(key)
        names = _matched(key, pattern, scenarios.names)
        columns = _matched(key, column, ["probability", *scenarios.columns])
        try:
            number = NumberStyle().read(value)
        except ValueError:
            raise _unmatched(key, f"{value!r} is not a number", "Give a number.") from None
        rows = np.isin(scenarios.names, names)
        if column == "probability":
            probabilities[rows] = number
        else:
            values = np.where(rows[:, None, None] & np.isin(scenarios.columns, columns), number, values)
    return replace(scenarios, probabilities=probabilities, values=values)


def _override_rows(draft: Draft, key: str, value: object) -> None:
    table, (pattern, column) = key.partition(".")[0], _name_and_column(key)
    if column not in (columns := field_keys(TABLES[table])):
        raise _unmatched(key, f"{table} have no column {column!r}", suggest(column, columns))
    names = set(_matched(key, pattern, [entry.name for entry in draft.tables[table]]))
    if column == "name":
        raise _unmatched(key, "a row cannot be renamed", "Rename it in its file.")
    entries = [entry for entry in draft.tables[table] if entry.name in names]
    draft.change(table, entries, Entry({column: value}, draft.file, f"setting {key}"))


def _override_nested(data: Any, parts: list[str], key: str, value: object) -> None:
    """Follow a mapping by its keys, and a list by its rows' names or their places from 0."""
    part, *rest = parts
    if isinstance(data, list):
        labels = [str(row.get("name", row.get("select"))) if isinstance(row, dict) else "" for row in data]
        if part.isdecimal() and part not in labels:
            labels = [str(place) for place in range(len(data))]
        names = _matched(key, part, labels)
        slots: list[Any] = [place for place, label in enumerate(labels) if label in names]
    elif isinstance(data, dict) and part:
        slots = matching(part, data) or [part]  # an unknown key is refused when the whole is validated
    else:
        raise _unmatched(key, f"there is nothing named {part!r} to set", "Follow the case file's keys.")
    for slot in slots:
        if rest:
            _override_nested(
                data.setdefault(slot, {}) if isinstance(data, dict) else data[slot], rest, key, value
            )
        else:
            data[slot] = deepcopy(value)


def _name_and_column(key: str) -> tuple[str, str]:
    table, _, rest = key.partition(".")
    pattern, _, column = rest.rpartition(".")
    if not pattern:
        raise _unmatched(key, "the key names no row and column", f"Write {table}.NAME.COLUMN.")
    return pattern, column


def _matched(key: str, pattern: str, names: list[str] | tuple[str, ...]) -> list[str]:
    if found := matching(pattern, names):
        return found
    raise _unmatched(key, f"{pattern!r} matches nothing", suggest(pattern, dict.fromkeys(names)))


def _unmatched(key: str, message: str, fix: str) -> InputError:
    return InputError(Problem(message, fix, place=f"setting {key}"))
