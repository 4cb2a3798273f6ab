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
    tolerance: float = 1e-6  # $: the most that counts as none, unless the study sets its own


@dataclass(frozen=True)
class Evidence:
    """What a rule or a contract market adds to the certificate, beside regrets."""

    holds: bool = True  # False: this is no equilibrium, whatever the regrets
    figures: Mapping[str, object] = field(default_factory=dict)  # for the summary; numbers are tracked too
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Certificate:
    regrets: Mapping[str, Regret]
    converged: bool
    figures: Mapping[str, object] = field(default_factory=dict)  # further entries for the summary
    notes: tuple[str, ...] = ()

    @property
    def nash_conv(self) -> float:
        return sum(regret.amount for regret in self.regrets.values())


def certify(model: "MarketModel", tolerance: float | None = None) -> Certificate:
    regrets = {agent.name: Regret(0.0, "none") for agent in model.participants}
    for agent in [*model.participants, model.operator]:
        if hasattr(agent.rule, "regret"):
            regrets[agent.name] = agent.rule.regret(agent)
    for name, extra in (model.contracts.regrets() if model.contracts else {}).items():
        own = regrets.get(name, Regret(0.0, ""))
        regrets[name] = Regret(own.amount + extra.amount, extra.search, max(own.tolerance, extra.tolerance))
    evidence: list[Evidence] = [report() for report in model.hooks("evidence")]
    within = all(
        regret.amount <= (regret.tolerance if tolerance is None else tolerance) for regret in regrets.values()
    )
    return Certificate(
        regrets,
        within and all(part.holds for part in evidence),
        {key: value for part in evidence for key, value in part.figures.items()},
        tuple(dict.fromkeys(note for part in evidence for note in part.notes)),
    )
