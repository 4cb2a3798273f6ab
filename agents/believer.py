"""What every agent has: a name, a belief and a risk attitude."""

from copy import deepcopy
from typing import TYPE_CHECKING, TypeVar

import mesa

from agents.behaviour import Behaviour
from agents.beliefs import BELIEFS
from agents.nature import Outlook
from agents.risk import RISKS
from market.registry import Registry
from scenarios import ScenarioSet
from scenarios.arrays import Floats

if TYPE_CHECKING:
    from agents.model import MarketModel

Part = TypeVar("Part")


def own_part(registry: Registry[Part], spec: object, default: str) -> Part:
    """A part for one agent alone, since parts may learn."""
    part = registry.create(default if spec is None else spec)
    return deepcopy(part) if part is spec else part


class Believer(mesa.Agent):  # type: ignore[misc]
    model: "MarketModel"
    believed: ScenarioSet  # the scenarios it plans this round with

    def __init__(self, model: "MarketModel", name: str, behaviour: Behaviour) -> None:
        super().__init__(model)
        self.name = name
        self.belief = own_part(BELIEFS, behaviour.belief, "truth")
        self.risk = own_part(RISKS, behaviour.risk, "neutral")
        self.belief_learns = hasattr(self.belief, "observe")

    def believe(self, outlook: Outlook) -> None:
        self.believed = self.belief.scenarios(outlook, self.name)

    def value(self, payoffs: Floats) -> Floats:
        """The sure $ it would take for payoffs whose first axis is its believed scenarios."""
        return self.risk.value(payoffs, self.believed.probabilities)
