"""Solve a Pyomo model that minimises, and say how far from optimal the answer may be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from market.errors import InfeasibleMarketError, MarketError
from scenarios.errors import InputError, Problem, suggest

# What each solver calls its time limit and its relative gap.
LIMIT_NAMES = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "gurobi_direct": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_tolerances_mipgap"),
    "cplex_direct": ("timelimit", "mip_tolerances_mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "scip": ("limits/time", "limits/gap"),
    "cbc": ("seconds", "ratioGap"),
    "glpk": ("tmlim", "mipgap"),
}


class NoSolutionInTimeError(MarketError):
    """The time limit passed before the solver found any solution."""


@dataclass(frozen=True)
class MilpResult:
    objective: float  # of the solution now held by the model's variables
    bound: float  # no solution costs less; −inf where the solver proved nothing
    timed_out: bool

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def relative_gap(cost: float, bound: float) -> float:
    """How far a cost lies above a lower bound, as a share of that cost (or of $1, if that is more)."""
    return max(cost - bound, 0.0) / max(abs(cost), 1.0)


def solve_milp(
    model: Any,
    *,
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float = 1e-6,
    warm_start: bool = False,
    highs_options: Mapping[str, object] | None = None,
) -> MilpResult:
    """Leave the best solution found in the model's variables, or raise `MarketError`.

    `time_limit` is in seconds. With `warm_start`, HiGHS starts from the integer variables' present values.
    """
    import pyomo.environ as pyo

    engine = _engine(solver)
    time_name, gap_name = LIMIT_NAMES[solver]
    options: dict[str, object] = {gap_name: gap}
    if time_limit is not None:
        options[time_name] = float(time_limit) if solver == "highs" else math.ceil(time_limit)
    if solver == "highs":
        options |= highs_options or {}
        if "warmstart_discrete_vars" in engine.config:
            engine.config.warmstart_discrete_vars = warm_start
    results = engine.solve(model, load_solutions=False, options=options)
    timed_out = _check(results, solver, time_limit)
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo logs a warning about the time limit
    model.solutions.load_from(results)
    objective = float(pyo.value(next(model.component_data_objects(pyo.Objective, active=True))))
    bound = results.problem.lower_bound
    if bound is None or not math.isfinite(bound):
        bound = -math.inf if timed_out else objective - gap * abs(objective)
    return MilpResult(objective, min(float(bound), objective), timed_out)


def _engine(solver: str) -> Any:
    import pyomo.environ as pyo

    if solver not in LIMIT_NAMES:
        raise InputError(Problem(f"unknown solver {solver!r}", suggest(solver, LIMIT_NAMES)))
    engine = pyo.SolverFactory(solver)
    if not engine.available(exception_flag=False):
        raise InputError(Problem(f"Pyomo cannot find the solver {solver}", "Install it, or use highs."))
    return engine


def _check(results: Any, solver: str, time_limit: float | None) -> bool:
    """Whether the solver stopped early. Raises if it has no solution to give."""
    ending = str(results.solver.termination_condition)
    if ending in ("infeasible", "infeasibleOrUnbounded"):
        raise InfeasibleMarketError("No schedule meets every limit.")
    if ending not in ("optimal", "maxTimeLimit", "feasible"):
        raise MarketError(f"The solver {solver} failed: {ending}.")
    if not len(results.solution):
        raise NoSolutionInTimeError(f"{solver} found no solution in {time_limit} s. Raise time_limit.")
    return ending != "optimal"
