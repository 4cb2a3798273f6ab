"""Set one key of a study by its dotted name, as `--set` and sweeps do.

market.design=contingent           a key of the study
agents.W*.risk.aversion=0.01       the `agents` row with that `select`, added if there is none
agents.0.rule=truthful             the first row
case.generators.G1.cost=40         a key of the case
"""

from typing import Any

from scenarios import InputError, Problem

_PARTS = ("rule", "belief", "risk", "firm")


def apply_setting(study: dict[str, Any], key: str, value: object) -> None:
    head, _, rest = key.partition(".")
    if head in ("case", "amend") and rest:
        _mapping(study, "amend", key)[rest] = value
        return
    parent, path = study, key.split(".")
    if head == "agents" and rest:
        # A name may hold dots, so the selection runs up to the part being set.
        at = next((place for place, word in enumerate(path) if place > 1 and word in _PARTS), 2)
        parent, path = _agent_row(study, ".".join(path[1:at]), key), path[at:]
    if not path or not all(path):
        raise InputError(
            Problem(f"cannot set {key!r}", "Name a key, such as market.design or agents.W1.rule.")
        )
    for word in path[:-1]:
        parent = _mapping(parent, word, key)
    parent[path[-1]] = value


def _mapping(parent: dict[str, Any], word: str, key: str) -> dict[str, Any]:
    child = parent.get(word)
    if child is None or child is True:
        child = {}
    elif isinstance(child, str):
        child = {"kind": child}
    if not isinstance(child, dict):
        raise InputError(
            Problem(f"cannot set {key!r}, because {word} has no keys", f"Set {word} as a whole.")
        )
    parent[word] = child
    return child


def _agent_row(study: dict[str, Any], which: str, key: str) -> dict[str, Any]:
    rows = study["agents"] = study.get("agents") or []
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(Problem(f"cannot set {key!r}, because agents is not a list of rows", "Make it one."))
    selecting = [row for row in rows if row.get("select") == which]
    if not selecting and which.isdigit() and int(which) < len(rows):
        selecting = [rows[int(which)]]
    if not selecting:
        selecting = [{"select": which}]
        rows += selecting
    row: dict[str, Any] = selecting[-1]
    return row
