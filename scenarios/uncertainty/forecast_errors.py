"""A forecast plus the errors of past days. A day's errors stay together, over periods and columns."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.rows import Row
from scenarios.scenario_set import ScenarioSet
from scenarios.uncertainty.columns import bad_input, columns_of, matching


class ForecastErrors(Row):
    """The `errors` key."""

    table: str | list[dict[str, Any]]  # day, period, then actual less forecast MW by column
    forecast: dict[str, float | list[float]] = Field(default_factory=dict)  # MW by name or glob

    def read(self, case: Case, base: Path) -> tuple[tuple[str, ...], Floats, Floats]:
        """The columns, their forecast (period × column) and their errors (day × period × column)."""
        from scenarios.readers.scenario_tables import parse_scenarios
        from scenarios.readers.tables import read_table

        columns = columns_of(case)
        table = read_table(self.table, base, ["day", "period", *columns], "errors")
        table.expect(["day"], ["period", *columns])
        if not table.rows or set(table.header) <= {"day", "period"}:
            table.complain(None, "the table holds no errors", "Add a row a day and a column a participant.")
        table.check()
        # A day is a scenario by another name.
        table.header = ["probability", *("scenario" if name == "day" else name for name in table.header)]
        table.rows = [[1, *row] for row in table.rows]
        days = parse_scenarios(table, columns)
        table.check()
        names, errors = tuple(sorted(days.columns)), days.values[np.argsort(days.names)]
        return names, self._forecast(case, names, days.periods), errors[..., np.argsort(days.columns)]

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
