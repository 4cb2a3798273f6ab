"""A rule turns what an agent believes and has seen into its next offer."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from market.registry import Registry
from scenarios.arrays import Floats

if TYPE_CHECKING:
    from agents.participants import Participant


@dataclass(frozen=True, eq=False)
class Offer:
    """One participant's offer. Each field is one number, or one for each period."""

    quantity: Floats | float  # MW for the day-ahead auction: the most it sells or, if a load, buys
    markup: Floats | float = 0.0  # $/MWh added to its whole cost curve, in both markets
    withheld: Floats | float = 0.0  # MW of its available output kept out of both markets


class Rule(Protocol):
    """A rule may also have:

    - `observe(agent, played)`, called with each finished `Round`;
    - `regret(agent) -> Regret`, if the certificate's own search does not cover its decisions;
    - `operator_rule`, the name of the operator's rule that it needs.
    """

    def offer(self, agent: "Participant") -> Offer: ...


class Truthful:
    """True costs, and the availability or demand that the agent expects."""

    def offer(self, agent: "Participant") -> Offer:
        return Offer(agent.expected_quantity)


RULES: Registry[Rule] = Registry("rule", {"truthful": "agents.rules:Truthful"})
