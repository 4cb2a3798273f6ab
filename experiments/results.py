"""A result: a summary and named tables, in memory or in a folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from scenarios.errors import InputError, Problem

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Result:
    """Each table is also an attribute: `result.prices`."""

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"this result has no table {name!r}; it has {', '.join(tables)}")
        table: pd.DataFrame = tables[name]
        return table

    def __repr__(self) -> str:
        return f"Result(design={self.summary.get('design')!r}, tables={list(self.tables)})"

    def save(self, folder: str | Path) -> None:
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for name, table in self.tables.items():
            table.to_csv(folder / f"{name}.csv", index=False)
        (folder / "summary.json").write_text(json.dumps(self.summary, indent=2), encoding="utf-8")


def load_results(folder: str | Path) -> Result:
    path = Path(folder) / "summary.json"
    if not path.is_file():
        raise InputError(
            Problem("there are no results here", "Name a folder written with --out.", str(folder))
        )
    summary = json.loads(path.read_text(encoding="utf-8"))
    return Result(summary, {file.stem: pd.read_csv(file) for file in sorted(path.parent.glob("*.csv"))})
