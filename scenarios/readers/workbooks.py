"""The cells of an Excel workbook."""

import warnings
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from scenarios.errors import InputError
from scenarios.readers.files import MEGABYTE, check_cells, refuse

MAX_UNPACKED_MEGABYTES = 500
UNCALCULATED = "a formula that was never calculated: open the workbook and save it"


def read_sheets(path: Path, content: bytes) -> dict[str, list[list[Any]]]:
    """Every sheet's rows, with formulas as their saved values."""
    try:
        if (
            sum(part.file_size for part in ZipFile(BytesIO(content)).infolist())
            > MAX_UNPACKED_MEGABYTES * MEGABYTE
        ):
            message = f"the workbook unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB"
            raise refuse(path, message, "Save the table as CSV.")
        sheets = _cells(path, content, saved_values=False)
        if any(_is_formula(cell) for rows in sheets.values() for row in rows for cell in row):
            saved = _cells(path, content, saved_values=True)
            for name, rows in sheets.items():
                rows[:] = [list(map(_saved, *pair)) for pair in zip(rows, saved[name], strict=True)]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file
        raise refuse(
            path, f"the workbook cannot be read ({error})", "Save it again as .xlsx or CSV."
        ) from None
    return {name: [[_value(cell) for cell in row] for row in rows] for name, rows in sheets.items()}


def _cells(path: Path, content: bytes, *, saved_values: bool) -> dict[str, list[list[Any]]]:
    from openpyxl import load_workbook

    sheets: dict[str, list[list[Any]]] = {}
    count = 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        book: Any = load_workbook(BytesIO(content), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            sheets[sheet.title] = []
            for row in sheet.iter_rows():
                count += len(row) + 1
                check_cells(count, path)
                sheets[sheet.title].append(list(row))
    return sheets


def _is_formula(cell: Any) -> bool:
    return bool(cell.data_type == "f")


def _saved(written: Any, saved: Any) -> Any:
    """A formula with no saved value must not pass for an empty cell, which would mean "no limit"."""
    return written if _is_formula(written) and saved.value is None and saved.data_type == "n" else saved


def _value(cell: Any) -> Any:
    return UNCALCULATED if _is_formula(cell) else cell.value
