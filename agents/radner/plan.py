"""The schedule that a Radner equilibrium leaves, and its audit."""

from collections.abc import Iterator
from dataclasses import dataclass

from market import Outcome
from market.audit import design_findings
from market.audit.grid import transport_findings
from market.audit.incentives import incentive_findings
from market.audit.limits import limit_findings
from market.audit.money import money_findings
from market.two_stage import Plan
from scenarios.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class AgreedPlan(Plan):
    """The agents' own plans, which balance at the announced prices. Nobody solved `problem`: it holds the limits."""

    # Scenario × participant. All 0 for a risk-averse agent, whose set points only the certificate judges.
    beliefs: Floats


@design_findings.register
def _(schedule: AgreedPlan, outcome: Outcome, tolerance: float) -> Iterator[str]:
    for check in (limit_findings, money_findings, transport_findings):
        yield from check(outcome, tolerance)
    yield from incentive_findings(outcome, tolerance, schedule.beliefs)
