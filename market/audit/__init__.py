"""Check an outcome from scratch: balance, limits, money, and that the prices support the dispatch.

The audit shares no formulation with the market. It reads the case's rows, states the network by its angles
where the market uses shift factors, and asks each participant what it would rather do at the prices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import singledispatch

from market.audit.grid import grid_findings, transport_findings
from market.audit.incentives import incentive_findings
from market.audit.limits import limit_findings
from market.audit.money import money_findings
from market.outcome import Outcome, Schedule

__all__ = ["Audit", "audit"]


@dataclass(frozen=True)
class Audit:
    findings: tuple[str, ...]  # for each check that failed, its worst case

    @property
    def passed(self) -> bool:
        return not self.findings


def audit(outcome: Outcome, tolerance: float = 1e-4) -> Audit:
    """`tolerance` is in MW for quantities and in $/MWh for prices."""
    return Audit((*grid_findings(outcome, tolerance), *design_findings(outcome.schedule, outcome, tolerance)))


@singledispatch
def design_findings(schedule: Schedule, outcome: Outcome, tolerance: float) -> Iterator[str]:
    """The checks of a convex market. A design with other limits or payments registers its own."""
    for check in (limit_findings, money_findings, transport_findings, incentive_findings):
        yield from check(outcome, tolerance)
