"""The system operator: it runs a market design against a belief of its own."""

from typing import TYPE_CHECKING, Protocol

import numpy as np

from agents.behaviour import OPERATOR, Behaviour
from agents.believer import Believer, own_part
from market import Design, Offers, Outcome, Schedule
from market.registry import Registry
from scenarios import ScenarioSet

if TYPE_CHECKING:
    from agents.model import MarketModel


class OperatorRule(Protocol):
    """How the operator reaches a schedule. Like a participant's rule, it may have `observe` and `regret`."""

    def forward(self, operator: "Operator", offers: Offers) -> Schedule: ...

    def real_time(self, operator: "Operator", schedule: Schedule, scenarios: ScenarioSet) -> Outcome: ...


class Clearing:
    """Clear the design on the offers. A market whose inputs have not changed is not cleared again."""

    def __init__(self) -> None:
        self._last: tuple[Offers, ScenarioSet, Schedule] | None = None
        self._played: tuple[Schedule, Outcome] | None = None

    def forward(self, operator: "Operator", offers: Offers, design: Design | None = None) -> Schedule:
        if not (self._last and self._last[1] is operator.believed and _same(self._last[0], offers)):
            self._last = (
                offers,
                operator.believed,
                (design or operator.design).forward(offers, operator.believed),
            )
        self._last = offers, *self._last[1:]  # the same object next time needs no comparing
        return self._last[2]

    def real_time(self, operator: "Operator", schedule: Schedule, scenarios: ScenarioSet) -> Outcome:
        if not (self._played and self._played[0] is schedule and self._played[1].scenarios is scenarios):
            self._played = schedule, operator.design.real_time(schedule, scenarios)
        return self._played[1]


OPERATOR_RULES: Registry[OperatorRule] = Registry(
    "operator's rule",
    {
        "clearing": "agents.operator:Clearing",
        "auctioneer": "agents.radner.auctioneer:Auctioneer",
        "committing": "agents.commitment.operator:Committing",
        "conservative_bias": "agents.commitment.bias:ConservativeBias",
        "learned_bias": "agents.commitment.bias:LearnedBias",
    },
)


class Operator(Believer):
    def __init__(self, model: "MarketModel", behaviour: Behaviour, design: Design, default_rule: str) -> None:
        super().__init__(model, OPERATOR, behaviour)
        self.design = design
        self.rule = own_part(OPERATOR_RULES, behaviour.rule, default_rule)

    def clear_forward(self, offers: Offers) -> Schedule:
        return self.rule.forward(self, offers)

    def clear_real_time(self, schedule: Schedule, scenarios: ScenarioSet) -> Outcome:
        return self.rule.real_time(self, schedule, scenarios)


def _same(old: Offers, new: Offers) -> bool:
    return old is new or (
        old.fleet is new.fleet
        and all(
            np.array_equal(getattr(old, key), getattr(new, key)) for key in ("quantity", "markup", "withheld")
        )
    )
