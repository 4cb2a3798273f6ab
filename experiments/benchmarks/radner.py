"""A Radner equilibrium on 24 buses and 100 scenarios, with its certificate and audit, beside the central optimum."""

from functools import partial

from experiments.benchmarks._measure import require, timed
from experiments.running import run
from market import clear
from scenarios import load_case


def main() -> None:
    central = timed(partial(clear, load_case("rts24"), "contingent"))
    agents = timed(partial(run, "radner-rts24", {"certificate": {"efficiency": False}}))
    summary = agents.answer.summary
    difference = abs(summary["expected_cost"] / central.answer.expected_cost - 1)
    require(summary["converged"] and summary["audit"]["passed"], "the price-takers found no equilibrium")
    require(difference < 1e-4, "expected cost")
    print(
        f"{summary['rounds']} rounds to an imbalance of {summary['largest_imbalance']:.0e} MW and a NashConv of "
        f"${summary['nash_conv']:.0e}; expected cost differs from the central optimum by {difference:.0e}"
    )
    print(
        f"  {agents.seconds / central.seconds:.1f} times as long as clearing centrally: {agents.seconds:.3g} s "
        f"against {central.seconds:.3g} s; the process peaked at {agents.megabytes:,.0f} MB"
    )
