"""A forecast plus the errors of past days. A day's errors stay together, over periods and columns."""

import csv
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.rows import Row
from scenarios.scenario_set import ScenarioSet
from scenarios.uncertainty.columns import bad_input, columns_of, matching


class ForecastErrors(Row):
    """The `errors` key."""

    table: str
    forecast: dict[str, float | list[float]] = Field(default_factory=dict)  # MW by name or glob

    def read(self, case: Case, base: Path) -> tuple[tuple[str, ...], Floats, Floats]:
        """The columns, their forecast (period × column) and their errors (day × period × column)."""
        rows = list(csv.DictReader((base / self.table).open()))
        names = tuple(sorted(set(rows[0]) - {"day", "period"}))
        errors = np.array([[[float(row[name]) for name in names]] for row in rows])
        return names, self._forecast(case, names, errors.shape[1]), errors

    def _forecast(self, case: Case, names: Sequence[str], periods: int) -> Floats:
        columns, farms = columns_of(case), {row.name for row in case.renewables}
        forecast: dict[str, float | list[float]] = {
            name: columns[name].size for name in names if name not in farms
        }
        for select, mw in sorted(self.forecast.items(), key=lambda item: item[0] in names):
            if np.size(mw) not in (1, periods):
                message = f"{select} has {np.size(mw)} values for {periods} periods"
                raise bad_input("errors.forecast", message, "Give one number, or one a period.")
            forecast |= dict.fromkeys(matching(select, names, "errors.forecast"), mw)
        for name in sorted(set(names) - forecast.keys()):
            raise bad_input("errors.forecast", f"{name} has errors but no forecast", f"Add {name}: MW.")
        return np.column_stack([np.broadcast_to(forecast[name], periods) for name in names]).astype(float)


def add_errors(case: Case, forecast: ScenarioSet, columns: Sequence[str], errors: Floats) -> ScenarioSet:
    """One equally likely scenario a day of `errors` (day × period × column), clipped to what is possible."""
    limits, expected = columns_of(case), forecast.expect(forecast.values)
    paths = dict(zip(forecast.columns, np.tile(expected.T[:, None], (1, len(errors), 1)), strict=True))
    for name, error in zip(columns, np.moveaxis(errors, -1, 0), strict=True):
        column = limits[name]
        paths[name] = np.clip(paths.get(name, column.size) + error, column.lowest, column.highest)
    return ScenarioSet.of(paths)
