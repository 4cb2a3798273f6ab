"""Limits that a trader feels before it meets them.

Each limit has some room left and a worth, its shadow price. A trader aims at room × worth = caution, a number
that the operator lowers towards 0, where only a limit that is met is worth anything. This is a logarithmic barrier.
"""

import numpy as np

from scenarios.arrays import Floats


class SoftLimits:
    def __init__(self, room: Floats, caution: float, give: float) -> None:
        """`give` is how far a limit yields in one round for each unit by which its worth rises."""
        self.room, self.worth, self._give = room, caution / room, give

    def linearise(self, excess: Floats, caution: float) -> None:
        """Model the change in worth as stiffness × (the change in `excess` + offset). `excess` ≤ 0 is allowed."""
        self._caution = caution
        self.stiffness: Floats = 1 / (self.room / self.worth + self._give)
        self.offset: Floats = excess + caution / self.worth
        self.error = float(np.abs(excess + self.room).max(initial=0.0))

    def aim(self, change: Floats) -> float:
        """Prepare for a change in the excess, and return the share of it that leaves some room and worth."""
        self._more_worth = self.stiffness * (change + self.offset)
        self._more_room = (self._caution - self.room * self._more_worth) / self.worth - self.room
        loss = -np.minimum(self._more_worth / self.worth, self._more_room / self.room).min(initial=0.0)
        return float(1 / max(loss, 1e-9))

    def move(self, share: float) -> None:
        self.room = self.room + share * self._more_room
        self.worth = self.worth + share * self._more_worth
