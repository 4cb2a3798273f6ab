"""Forced outages: each unit is in or out, independently of the others and of the weather."""

import numpy as np
from pydantic import Field, PositiveFloat

from scenarios.arrays import Flags, Floats
from scenarios.rows import Row


class Outage(Row):
    """A row of `outages`. Without `repair_hours`, a unit is in or out for every period."""

    select: str | list[str]
    probability: float = Field(ge=0, lt=1)  # of being out in any one period
    repair_hours: PositiveFloat | None = None  # an outage's mean length

    def is_out(self, uniforms: Floats, period_hours: float) -> Flags:
        """Draw × period, as is `uniforms`: a two-state Markov chain that starts in its steady state."""
        memory = 1.0
        if self.repair_hours is not None:
            memory = np.exp(-period_hours / (self.repair_hours * (1 - self.probability)))
        out = uniforms < self.probability
        for period in range(1, out.shape[1]):
            out[:, period] = (
                uniforms[:, period] < (1 - memory) * self.probability + memory * out[:, period - 1]
            )
        return out
