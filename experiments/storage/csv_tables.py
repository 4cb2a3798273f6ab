"""CSV files that are safe to open in a spreadsheet, and that load back with the types they had.

Text that a spreadsheet would take for a formula gets an apostrophe in front, which reading removes.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.storage.files import atomic, undamaged

# Text that starts with apostrophes of its own gets one more, so that removing one is never ambiguous.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_TYPES = {
    "boolean": "boolean",
    "integer": "integer",
    "floating": "number",
    "integer-na": "number",
    "mixed-integer-float": "number",
    "date": "date",
    "empty": "empty",
}
_READ_AS = {"boolean": "boolean", "integer": "Int64", "number": "float64"}


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Each column's type: text, number, integer, boolean, date, or empty if it has none."""
    return {
        str(name): _TYPES.get(pd.api.types.infer_dtype(column, skipna=True), "text")
        for name, column in table.items()
    }


def write_csv(path: Path, table: pd.DataFrame, types: Mapping[str, str]) -> None:
    table = table.rename(columns=str)
    texts = {name: _changed(table[name], _guarded) for name in table.columns if types[name] == "text"}
    with atomic(path) as stream:
        table.assign(**texts).rename(columns=_guarded).to_csv(stream, index=False, lineterminator="\n")


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    numeric = {_guarded(name): _READ_AS[kind] for name, kind in types.items() if kind in _READ_AS}
    dtype: Any = defaultdict(lambda: str, numeric)
    with undamaged(path):
        table = pd.read_csv(
            path, dtype=dtype, keep_default_na=False, na_values=[""], float_precision="round_trip"
        ).rename(columns=_unguarded)
        if missing := [name for name in types if name not in table]:
            raise ValueError(f"it has no column {missing[0]!r}")
        return table.assign(**{name: _restored(table[name], kind) for name, kind in types.items()})


def _restored(column: "pd.Series[Any]", kind: str) -> "pd.Series[Any]":
    if kind == "text":
        return _changed(column, _unguarded)
    if kind == "date":
        return pd.to_datetime(column).dt.date
    if kind == "empty":
        return pd.Series(None, column.index, dtype=object).where(column.notna(), None)
    if kind in ("boolean", "integer") and not column.hasnans:
        return column.astype(bool if kind == "boolean" else "int64")
    return column


def _changed(column: "pd.Series[Any]", change: Callable[[str], str]) -> "pd.Series[Any]":
    changes = {
        text: change(text) for text in column.unique() if isinstance(text, str) and change(text) != text
    }
    return column.map(lambda text: changes.get(text, text)) if changes else column


def _guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _unguarded(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text
