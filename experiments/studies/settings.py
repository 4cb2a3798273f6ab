"""Set one key of a study by its dotted name, as `--set` and sweeps do.

market.design=contingent           a key of the study
agents.W*.risk.aversion=0.01       the last `agents` row with that `select`, added if there is none
agents.0.rule=truthful             the first row
options.sellers.1=G2               the second item of a list
case.generators.G1.cost=40         a key of the case
sweep.grid.market.design=[a, b]    a key that a sweep varies
"""

from copy import deepcopy
from fnmatch import fnmatchcase
from typing import Any

from agents.behaviour import MARKET_MAKER, OPERATOR
from scenarios import InputError, Problem
from scenarios.errors import suggest
from scenarios.rows import TABLES

_PARTS = ("rule", "belief", "risk", "firm", "select")


def apply_setting(study: dict[str, Any], key: str, value: object) -> None:
    path = key.split(".")
    if not all(path) or (path[0] == "agents" and len(path) == 2 and not path[1].isdecimal()):
        raise _refusal(key, "it is not a whole key", "Name one such as market.design or agents.W1.rule.")
    if path[0] in (*TABLES, "scenarios", "uncertainty"):
        raise _refusal(key, "it is a key of the case", f"Write case.{key}.")
    parent: Any = study
    if path[0] in ("case", "amend") and len(path) > 1:
        parent, path = _child(study, "amend", key), [".".join(path[1:])]
        if isinstance(parent, dict):
            parent.pop(path[0], None)  # amendments apply in order, and the latest setting must win
    elif path[:2] in (["sweep", "grid"], ["sweep", "draws"]) and len(path) > 2:
        parent = _child(_child(study, "sweep", key), path[1], key)
        varied = ".".join(path[2:-1])
        inside = varied in parent and (path[1] == "draws" or path[-1].isdecimal())
        path = [varied, path[-1]] if inside else [".".join(path[2:])]
    elif path[0] == "agents" and len(path) > 2:
        # A name may hold dots, so the selection runs up to the part being set.
        at = next((place for place, word in enumerate(path) if place > 1 and word in _PARTS), None)
        if at is None:
            raise _refusal(key, f"an agent has no {path[2]!r}", suggest(path[2], _PARTS))
        parent, path = _agent_row(study, ".".join(path[1:at]), path[at], key), path[at:]
    for word in path[:-1]:
        parent = _child(parent, word, key)
    # Copied, so that a later setting inside the value leaves the caller's alone.
    parent[_slot(parent, path[-1], key)] = deepcopy(value) if isinstance(value, dict | list) else value


def _slot(parent: dict[str, Any] | list[Any], word: str, key: str) -> Any:
    if isinstance(parent, dict):
        return word
    if not word.isdecimal() or int(word) >= len(parent):
        raise _refusal(key, f"a list of {len(parent)} has no item {word!r}", "Count its items from 0.")
    return int(word)


def _child(parent: Any, word: str, key: str) -> Any:
    """The mapping or list under `word`. A bare name becomes the `kind` of a mapping."""
    slot = _slot(parent, word, key)
    child = parent.get(slot) if isinstance(parent, dict) else parent[slot]
    if child is None or child is True:
        child = {}
    elif isinstance(child, str | type):
        child = {"kind": child}
    if not isinstance(child, dict | list):
        raise _refusal(key, f"{word} has no keys", f"Set {word} as a whole.")
    parent[slot] = child
    return child


def _agent_row(study: dict[str, Any], which: str, part: str, key: str) -> dict[str, Any]:
    """The row to change, holding the `part` that it would otherwise inherit from the rows above it."""
    rows: list[dict[str, Any]] = study.get("agents") or []
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise _refusal(key, "agents is not a list of rows", "Make it one.")
    study["agents"] = rows
    places = [place for place, row in enumerate(rows) if _selections(row) == [which]]
    if not places and which.isdecimal() and int(which) < len(rows):
        places = [int(which)]
    if not places:
        places = [len(rows)]
        rows.append({"select": which})
    row = rows[places[-1]]
    for above in reversed(rows[: places[-1]]):
        if row.get(part) is None and all(_covers(above, name) for name in _selections(row)):
            row[part] = deepcopy(above.get(part))
    return row


def _selections(row: dict[str, Any]) -> list[str]:
    select = row.get("select")
    return [str(each) for each in (select if isinstance(select, list) else [select])]


def _covers(row: dict[str, Any], name: str) -> bool:
    by_name_only = name in (OPERATOR, MARKET_MAKER)
    return any(name == each or (not by_name_only and fnmatchcase(name, each)) for each in _selections(row))


def _refusal(key: str, why: str, fix: str) -> InputError:
    return InputError(Problem(f"cannot set {key!r}, because {why}", fix))
