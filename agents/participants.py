"""The agents that buy and sell energy."""

from typing import TYPE_CHECKING

from agents.behaviour import Behaviour
from agents.believer import Believer, own_part
from agents.rules import RULES, Truthful
from market import Outcome
from scenarios.arrays import Floats, Indices

if TYPE_CHECKING:
    from agents.model import MarketModel


class Participant(Believer):
    def __init__(self, model: "MarketModel", name: str, behaviour: Behaviour) -> None:
        super().__init__(model, name, behaviour)
        self.index = model.fleet.index[name]  # its place on every participant axis
        self.firm = behaviour.firm
        self.rule = own_part(RULES, behaviour.rule, "truthful")

    @property
    def truthful(self) -> bool:
        return type(self.rule) is Truthful

    @property
    def capacity(self) -> float:
        """MW; a load's stated demand."""
        return float(self.model.fleet.capacity[self.index])

    @property
    def expected_quantity(self) -> Floats:
        """By period: the MW it expects to have available or, if a load, to want."""
        return self.model.expected_available(self.believed)[:, self.index]

    def payoff(self, outcome: Outcome, periods: Indices | None = None) -> Floats:
        """Scenario × period: its profit with what its contracts pay. `periods` are the outcome's, if not all."""
        profit = outcome.payment[..., self.index] - outcome.cost[..., self.index]
        contracts = self.model.contracts
        return profit if contracts is None else profit + contracts.cash_flow(self.name, outcome, periods)


class GeneratorAgent(Participant):
    """Owns a dispatchable unit."""


class RenewableAgent(Participant):
    """Owns a producer that the weather limits."""


class LoadAgent(Participant):
    """Buys for a load. Its cost is the value of the demand it goes without."""
