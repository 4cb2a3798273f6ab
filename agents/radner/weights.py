"""How much each scenario counts when a trader picks its set points: its belief, tilted by its risk attitude.

The weights are the gradient of its value in its payoffs. For mean-variance and CVaR they are probability × tilt,
where the tilt minimises E[tilt × payoff + penalty × (tilt − 1)² / 2] within its bounds, with a mean of 1.
Each class models the next change in the weights as `drift − curvature(the change in payoffs)`.
"""

import numpy as np

from agents.radner.scale import DAMPING, Guidance, Scale
from agents.radner.soft_limits import SoftLimits
from agents.risk import CVaR, MeanVariance, Risk, is_neutral
from scenarios.arrays import Floats


class Weights:
    """Those of a risk-neutral trader: its probabilities."""

    def __init__(self, probabilities: Floats) -> None:
        self.probabilities = self.weights = probabilities
        self.drift: Floats = np.zeros_like(probabilities)
        self.soft_limits: list[SoftLimits] = []
        self.error = 0.0  # how far the weights are from what the payoffs call for, relative to the scale

    def linearise(self, payoffs: Floats, guidance: Guidance) -> None:
        """Work out the drift and curvature at these payoffs."""

    def curvature(self, changes: Floats) -> Floats:
        """The fall in the weights for each column of `changes` (scenario × column) in the payoffs."""
        return np.zeros_like(changes)

    def aim(self, change: Floats) -> float:
        """Prepare for a change in the payoffs, and return the share of it that can be followed."""
        self._more = self.drift - self.curvature(change[:, None])[:, 0]
        return np.inf

    def move(self, share: float) -> None:
        self.weights = self.weights + share * self._more


class Tilted(Weights):
    def __init__(self, probabilities: Floats, risk: MeanVariance | CVaR, scale: Scale) -> None:
        super().__init__(probabilities)
        self._tilt, self._penalty, self._money = np.ones_like(probabilities), 0.0, scale.money
        if isinstance(risk, MeanVariance):
            self._penalty = 1 / risk.aversion
        else:
            self._bounds = np.array([[1 - risk.weight + risk.weight / risk.tail], [risk.weight - 1]])
            self.soft_limits = [SoftLimits(-self._excess(), scale.money, 0.0)]

    def linearise(self, payoffs: Floats, guidance: Guidance) -> None:
        # Aversion to variance sets in as caution falls, since the payoffs of early rounds mean little.
        penalty = self._penalty + 10 * guidance.caution if self._penalty else 0.0
        stiffness = np.full(len(payoffs), penalty + (DAMPING + guidance.inertia) * self._money)
        self._pull = payoffs + penalty * (self._tilt - 1)
        self._pull += sum(np.subtract(*bounds.worth) for bounds in self.soft_limits)
        self.error = float(np.ptp(self._pull)) / max(self._money, self._penalty)
        for bounds in self.soft_limits:
            bounds.linearise(self._excess(), guidance.caution)
            self._pull += np.subtract(*(bounds.stiffness * bounds.offset))
            stiffness += bounds.stiffness.sum(axis=0)
        self._softness = 1 / stiffness
        self.drift = -self.curvature(self._pull[:, None])[:, 0]

    def curvature(self, changes: Floats) -> Floats:
        return self.probabilities[:, None] * self._fall(changes)

    def aim(self, change: Floats) -> float:
        self._more = -self._fall((self._pull + change)[:, None])[:, 0]
        reach = [bounds.aim(np.array([self._more, -self._more])) for bounds in self.soft_limits]
        return min(reach, default=np.inf)

    def move(self, share: float) -> None:
        self._tilt = self._tilt + share * self._more
        self.weights = self.probabilities * self._tilt

    def _fall(self, changes: Floats) -> Floats:
        """In the tilt, whose mean stays 1."""
        mass = self.probabilities * self._softness
        return np.asarray(self._softness[:, None] * (changes - mass @ changes / mass.sum()))

    def _excess(self) -> Floats:
        return np.asarray(np.array([self._tilt, -self._tilt]) - self._bounds)


class Differenced(Weights):
    """Those of any other attitude, by finite differences, whose width rounds off its kinks."""

    def __init__(self, probabilities: Floats, risk: Risk) -> None:
        super().__init__(probabilities)
        self._risk = risk

    def linearise(self, payoffs: Floats, guidance: Guidance) -> None:
        self._payoffs, self._width = payoffs, max(guidance.caution, 1e-5 * (np.abs(payoffs).max() + 1))
        self.drift = self._gradient(payoffs) - self.weights
        self.error = float(np.abs(self.drift).max()) * 1e-3  # differences are only so precise

    def curvature(self, changes: Floats) -> Floats:
        fall = np.zeros_like(changes)
        for column in np.flatnonzero(changes.any(axis=0)):
            size = np.abs(changes[:, column]).max() / self._width
            lower, upper = (
                self._gradient(self._payoffs + side * changes[:, column] / size) for side in (-1, 1)
            )
            fall[:, column] = (lower - upper) * size / 2
        return fall

    def _gradient(self, payoffs: Floats) -> Floats:
        steps = self._width * np.eye(len(payoffs))
        with np.errstate(all="ignore"):  # early payoffs may overflow a utility
            up, down = (
                self._risk.value(payoffs[:, None] + side * steps, self.probabilities) for side in (1, -1)
            )
            total = (up - down).sum()
        return (up - down) / total if np.isfinite(total) and total > 0 else self.probabilities


def weights_for(risk: Risk, probabilities: Floats, scale: Scale) -> Weights:
    if is_neutral(risk):
        return Weights(probabilities)
    if type(risk) is MeanVariance or type(risk) is CVaR:
        return Tilted(probabilities, risk, scale)
    return Differenced(probabilities, risk)
