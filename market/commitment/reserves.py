"""Demand for reserve. Every reserve of a case draws on one system-wide pool of headroom, so all share a price."""

from dataclasses import dataclass

import numpy as np

from scenarios import Case, ScenarioSet
from scenarios.arrays import Floats


@dataclass(frozen=True, eq=False)
class ReserveDemand:
    """Steps of a demand curve, dearest first. Arrays are scenario × period × step, or broadcast to that."""

    mw: Floats  # each step's width
    value: Floats  # $/MWh

    @classmethod
    def required(cls, case: Case, scenarios: ScenarioSet) -> "ReserveDemand":
        """The case's own requirements: a vertical curve, with a step for each reserve."""
        rows = sorted(case.reserves, key=lambda row: (-row.value, row.name))
        mw = np.zeros((len(scenarios), scenarios.periods, len(rows)))
        for step, row in enumerate(rows):
            mw[..., step] = scenarios.column(row.name) if row.name in scenarios.columns else row.requirement
        return cls(mw, np.array([row.value for row in rows]))

    def shortfall(self, held: Floats) -> Floats:
        """Scenario × period × step: MW left unmet by the reserve held (scenario × period)."""
        unmet: Floats = np.clip(self.mw.cumsum(axis=-1) - held[..., None], 0.0, self.mw)
        return unmet
