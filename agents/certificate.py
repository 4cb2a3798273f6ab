"""The certificate: the most each agent could gain alone, under its own belief and risk attitude."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from agents.model import MarketModel


@dataclass(frozen=True)
class Regret:
    amount: float  # $ a round
    search: str  # "exact", "grid", or "none" for an agent that has no choice to make


@dataclass(frozen=True)
class Certificate:
    regrets: Mapping[str, Regret]
    converged: bool
    figures: Mapping[str, object] = field(default_factory=dict)  # further entries for the summary
    notes: tuple[str, ...] = ()

    @property
    def nash_conv(self) -> float:
        return sum(regret.amount for regret in self.regrets.values())


def certify(model: "MarketModel", tolerance: float = 1e-6) -> Certificate:
    regrets = {agent.name: Regret(0.0, "none") for agent in model.participants}
    for agent in [*model.participants, model.operator]:
        if hasattr(agent.rule, "regret"):
            regrets[agent.name] = agent.rule.regret(agent)
    for name, extra in (model.contracts.regrets() if model.contracts else {}).items():
        regrets[name] = Regret(regrets.get(name, Regret(0.0, "")).amount + extra.amount, extra.search)
    return Certificate(regrets, all(regret.amount <= tolerance for regret in regrets.values()))
