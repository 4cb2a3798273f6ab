"""The two-stage designs on 118 buses and 1,000 scenarios, beside the whole program in one HiGHS call."""

from functools import partial

from experiments.benchmarks._angles import whole_program
from experiments.benchmarks._grids import pglib, with_wind
from experiments.benchmarks._measure import compare, require, timed
from market import audit, clear


def main() -> None:
    case = with_wind(pglib("case118_ieee"), 1000, move_share=0.1)
    for design in ("contingent", "stochastic"):
        ours = timed(partial(clear, case, design))
        peer = timed(partial(whole_program, case, balanced_set_points=design == "stochastic"))
        difference = abs(ours.answer.expected_cost / peer.answer - 1)
        require(difference < 1e-6, f"expected cost under {design}")
        require(audit(ours.answer).passed, f"the audit under {design}")
        print(f"{design}: costs differ by {difference:.0e}, and the audit passes")
        compare("one HiGHS call", ours, peer)
