"""CSV files that are safe to open in a spreadsheet, and that load back with the types they had.

Text that a spreadsheet would take for a formula gets an apostrophe in front, which reading removes.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from experiments.storage.files import atomic, undamaged
from experiments.storage.parts import to_frame

# Text that starts with apostrophes of its own gets one more, so that removing one is never ambiguous.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_LONG = 1000  # rows
_TYPES = {
    "boolean": "boolean",
    "integer": "integer",
    "floating": "number",
    "integer-na": "number",
    "mixed-integer-float": "number",
    "date": "date",
    "empty": "empty",
}
_READ_AS = {"boolean": "bool", "integer": "int64", "number": "float64", "date": "date32", "text": "string"}


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """Each column's type: text, number, integer, boolean, date, or empty if it has none."""
    return {
        str(name): _TYPES.get(pd.api.types.infer_dtype(column, skipna=True), "text")
        for name, column in table.items()
    }


def write_csv(path: Path, table: pd.DataFrame, types: Mapping[str, str]) -> None:
    table = table.rename(columns=str)
    texts = {name: _changed(table[name], _guarded) for name in table.columns if types[name] == "text"}
    table = table.assign(**texts).rename(columns=_guarded)
    with atomic(path) as stream:
        if len(table) > _LONG and (rows := _unquoted_rows(table, types)):
            table.head(0).to_csv(stream, index=False, lineterminator="\n")
            stream.write(rows)
        else:
            table.to_csv(stream, index=False, lineterminator="\n")


def _unquoted_rows(table: pd.DataFrame, types: Mapping[str, str]) -> Any:
    """Arrow writes numbers ten times faster than pandas, but quotes all text or none. None if some needs it."""
    if not set(types.values()) <= {"text", "number", "integer"}:
        return None
    rows = pa.BufferOutputStream()
    try:
        options = csv.WriteOptions(include_header=False, quoting_style="none")
        csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), rows, options)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return None
    return rows.getvalue()


def read_csv(path: Path, types: Mapping[str, str]) -> pd.DataFrame:
    if not types:
        return pd.DataFrame()
    conversion = csv.ConvertOptions(
        column_types={_guarded(name): _READ_AS[kind] for name, kind in types.items() if kind in _READ_AS},
        include_columns=[_guarded(name) for name in types],
        null_values=[""],
        strings_can_be_null=True,
    )
    with undamaged(path), path.open("rb") as stream:
        read = csv.read_csv(
            stream, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=conversion
        )
    table = to_frame(read.rename_columns(list(types)))
    return table.assign(
        **{name: _changed(table[name], _unguarded) for name in types if types[name] == "text"}
    )


def _changed(column: "pd.Series[Any]", change: Callable[[str], str]) -> "pd.Series[Any]":
    changes = {
        text: change(text) for text in column.unique() if isinstance(text, str) and change(text) != text
    }
    return column.map(lambda text: changes.get(text, text)) if changes else column


def _guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _unguarded(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else text
