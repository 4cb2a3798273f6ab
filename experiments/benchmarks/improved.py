"""The improved dispatch on 24 buses and 100 scenarios, by both methods, beside a grid over the two caps."""

from itertools import product

import numpy as np

from experiments.benchmarks._measure import compare, require, timed
from market import Fleet, Offers, audit, clear
from market.improved.problem import CapProblem
from scenarios import Case, load_case

GRID_POINTS = 96  # 5 MW apart


def main() -> None:
    case = load_case("rts24")
    fast = timed(lambda: clear(case, {"kind": "improved", "method": "fast"}))
    exact = timed(lambda: clear(case, {"kind": "improved", "method": "exact"}))
    grid = timed(lambda: _best_on_grid(case))
    require(exact.answer.expected_cost <= grid.answer + 1e-6, "the grid beats the exact method")
    for method, ours in (("exact", exact), ("fast", fast)):
        require(audit(ours.answer).passed, f"the audit of the {method} method")
        cost, gap = ours.answer.expected_cost, ours.answer.figures["gap"]
        print(f"{method}: cost {cost:.2f} at a proven gap of {gap:.1e}, against the grid's {grid.answer:.2f}")
        compare(f"a grid of {GRID_POINTS} × {GRID_POINTS} caps", ours, grid)


def _best_on_grid(case: Case) -> float:
    problem = CapProblem(Offers.truthful(Fleet.from_case(case), case.scenarios), case.scenarios)
    grid = product(np.linspace(0, 1, GRID_POINTS), repeat=len(problem.farms))
    return min(float(problem.cost(np.array(shares) * problem.highest).sum()) for shares in grid)
