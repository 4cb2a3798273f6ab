"""A rule turns what an agent believes and has seen into its next offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np
from pydantic.dataclasses import dataclass as checked_dataclass

from market.registry import STRICT, Registry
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
    - `decides`, the parts of its offer that the certificate should search, as for `best_response`;
    - `regret(agent) -> Regret`, if the certificate's own search does not cover its decisions;
    - `evidence(agent) -> Evidence`, for any further condition of an equilibrium;
    - `settled(agent) -> bool`, a cheap test of whether a round is worth certifying;
    - `finished(agent) -> bool`, true once no further round could change anything;
    - `state(agent)`, an array of whatever else describes its play, so that a cycle can be told from chance;
    - `operator_rule`, the name of the operator's rule that it needs, or a method that gives it for a design.
    """

    def offer(self, agent: "Participant") -> Offer: ...


class Truthful:
    """True costs, and the availability or demand that the agent expects."""

    def offer(self, agent: "Participant") -> Offer:
        return Offer(agent.expected_quantity)


@checked_dataclass(frozen=True, config=STRICT)
class Fixed:
    """The same offer in every round: a number, or one for each period. The quantity is truthful if not given."""

    quantity: float | Sequence[float] | None = None
    markup: float | Sequence[float] = 0.0
    withheld: float | Sequence[float] = 0.0

    def offer(self, agent: "Participant") -> Offer:
        quantity = agent.expected_quantity if self.quantity is None else np.array(self.quantity)
        return Offer(quantity, np.array(self.markup), np.array(self.withheld))


RULES: Registry[Rule] = Registry(
    "rule",
    {
        "truthful": "agents.rules:Truthful",
        "fixed": "agents.rules:Fixed",
        "best_response": "agents.rules.best_response:BestResponse",
        "cournot": "agents.rules.best_response:Cournot",
        "fictitious_play": "agents.rules.best_response:FictitiousPlay",
        "roth_erev": "agents.rules.learning:RothErev",
        "bandit": "agents.rules.learning:Bandit",
        "price_taker": "agents.radner.price_taker:PriceTaker",
        "self_commit": "agents.commitment.units:SelfCommit",
        "price_taking_self_commit": "agents.commitment.units:PriceTakingSelfCommit",
    },
)
