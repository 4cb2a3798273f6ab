"""What a party stands to receive, as it sees it, and what a further cash flow is worth on top.

The searches take a risk attitude to be concave, and a sure dollar to add a dollar to it. The built-in ones are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.risk import CVaR, MeanVariance, Neutral, Risk
from scenarios.arrays import Floats


@dataclass(frozen=True, eq=False)
class Exposure:
    """Flows are $ a round, and their first axis is the party's believed scenarios."""

    base: Floats  # scenario: its profit or payment before the trade
    probabilities: Floats
    risk: Risk

    @property
    def precision(self) -> float:
        """Of a slope, as a share of the largest flow in its direction."""
        return 1e-10 if self._has_weights else 1e-7

    def gain(self, flows: Floats) -> Floats:
        """The sure $ that it would swap these flows for."""
        values = self.risk.value(self._with(flows), self.probabilities)
        return np.reshape(values - self._value, flows.shape[1:])

    def slope(self, flows: Floats, direction: Floats) -> Floats:
        """The rate at which the gain from `flows` grows as `direction` is added to them."""
        if self._has_weights:
            return np.asarray((self.weights(flows) * direction).sum(axis=0))
        step = (
            1e-6 * max(np.abs(self.base).max(), np.abs(flows).max(), 1.0) / (np.abs(direction).max() or 1.0)
        )
        return (self.gain(flows + step * direction) - self.gain(flows - step * direction)) / (2 * step)

    def weights(self, flows: Floats) -> Floats:
        """Its risk-adjusted probabilities: the worth of one more dollar in each scenario."""
        if not self._has_weights:
            return self.slope(flows[:, None], np.eye(len(flows)))
        payoffs, risk = self._with(flows), self.risk
        weights = np.repeat(self.probabilities[:, None], payoffs.shape[1], axis=1)
        if isinstance(risk, MeanVariance):
            weights *= 1 - risk.aversion * (payoffs - self.probabilities @ payoffs)
        elif isinstance(risk, CVaR):
            order = payoffs.argsort(axis=0)
            chance = self.probabilities[order]
            in_tail = np.clip(risk.tail - (chance.cumsum(axis=0) - chance), 0.0, chance)
            np.put_along_axis(weights, order, chance + risk.weight * (in_tail / risk.tail - chance), axis=0)
        return weights.reshape(flows.shape)

    def same_as(self, other: "Exposure") -> bool:
        return np.array_equal(self.base, other.base) and np.array_equal(
            self.probabilities, other.probabilities
        )

    @property
    def _has_weights(self) -> bool:
        return type(self.risk) in (Neutral, MeanVariance, CVaR)

    @cached_property
    def _value(self) -> Floats:
        return self.risk.value(self.base[:, None], self.probabilities)

    def _with(self, flows: Floats) -> Floats:
        return self.base[:, None] + flows.reshape(len(flows), -1)
