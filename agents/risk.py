"""Risk attitudes: the sure $ that an agent would swap an uncertain payoff for."""

from typing import Annotated, Protocol

import numpy as np
from pydantic import Field, NonNegativeFloat
from pydantic.dataclasses import dataclass

from market.registry import STRICT, Registry
from scenarios.arrays import Floats


class Risk(Protocol):
    def value(self, payoffs: Floats, probabilities: Floats) -> Floats:
        """Reduce the first axis of `payoffs`, which is the scenario."""
        ...


@dataclass(frozen=True, config=STRICT)
class Neutral:
    def value(self, payoffs: Floats, probabilities: Floats) -> Floats:
        return np.tensordot(probabilities, payoffs, axes=1)


@dataclass(frozen=True, config=STRICT)
class MeanVariance:
    """mean − aversion / 2 × variance, with `aversion` in 1/$."""

    aversion: NonNegativeFloat

    def value(self, payoffs: Floats, probabilities: Floats) -> Floats:
        mean = np.tensordot(probabilities, payoffs, axes=1)
        return mean - self.aversion / 2 * np.tensordot(probabilities, (payoffs - mean) ** 2, axes=1)


@dataclass(frozen=True, config=STRICT)
class CVaR:
    """(1 − weight) × mean + weight × the mean of the worst `tail` of outcomes."""

    tail: Annotated[float, Field(gt=0, le=1)] = 0.05
    weight: Annotated[float, Field(ge=0, le=1)] = 1.0

    def value(self, payoffs: Floats, probabilities: Floats) -> Floats:
        order = payoffs.argsort(axis=0)
        chance = probabilities[order]
        in_tail = np.clip(self.tail - (chance.cumsum(axis=0) - chance), 0.0, chance)
        weights = (1 - self.weight) * chance + self.weight * in_tail / self.tail
        return np.asarray((weights * np.take_along_axis(payoffs, order, axis=0)).sum(axis=0))


def is_neutral(risk: Risk) -> bool:
    if type(risk) is CVaR:
        return risk.tail == 1 or risk.weight == 0
    return type(risk) is Neutral or (type(risk) is MeanVariance and risk.aversion == 0)


RISKS: Registry[Risk] = Registry(
    "risk attitude",
    {
        "neutral": "agents.risk:Neutral",
        "mean_variance": "agents.risk:MeanVariance",
        "cvar": "agents.risk:CVaR",
    },
)
