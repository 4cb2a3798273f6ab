"""Solve a `Model`: continuous programs on a warm HiGHS, integer ones through Pyomo."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from market.commitment.algebra import Model
from market.errors import InfeasibleMarketError, MarketError
from market.solvers.linear import LinearSolver
from market.solvers.milp import MilpResult, solve_milp
from market.solvers.quadratic import solve_quadratic
from market.solvers.standard_form import TIGHT, Solution
from scenarios.arrays import Floats, Indices

REACH = 1e6  # MW that any decision may move while prices are being chosen


class Continuous:
    """A model with its integers relaxed. Rows may be added to it between solves."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._solver: LinearSolver | None = None

    def solve(self) -> Floats:
        self.form = form = self.model.form()
        optimum = solve_quadratic(form) if form.slope.any() or not len(form.cost) else self._solve_linear()
        if optimum is None:
            raise InfeasibleMarketError("No schedule meets every limit.")
        self.optimum = optimum
        return np.clip(optimum.values, form.lower, form.upper)

    def _solve_linear(self) -> Solution | None:
        form = self.form
        if self._solver is None:
            self._solver = LinearSolver(form, tolerance=1e-7)
        else:
            new = slice(self._solver.row_count, None)
            self._solver.add_rows(form.matrix[new], form.row_lower[new], form.row_upper[new])
        return form.solution(*self._solver.values_and_duals()) if self._solver.run() else None

    def lowest_duals(self, solution: Floats, rows: Indices, size: Floats, floor: Floats) -> Floats:
        """Of all the valid duals of `rows`, those nearest their floors.

        They are the duals of the small moves around the optimum, with `size` on offer in each row at its floor.
        """
        probes = np.arange(len(rows))
        entries = sparse.csr_array(
            (np.ones(len(rows)), (rows, probes)), (len(self.form.row_lower), len(rows))
        )
        # An optimum left a little off its bounds needs a wider idea of which ones it meets.
        for tight in (TIGHT, 30 * TIGHT, 1000 * TIGHT):
            moves = self.form.around(solution, REACH, tight)
            moves = replace(
                moves,
                lower=np.append(moves.lower, -size),
                upper=np.append(moves.upper, size),
                cost=np.append(moves.cost, floor),
                matrix=sparse.hstack([moves.matrix, entries], format="csr"),
            )
            solver = LinearSolver(moves, tolerance=1e-7)
            if solver.run():
                values, duals = solver.values_and_duals()
                if abs(moves.cost - duals @ moves.matrix)[abs(values) > REACH / 2].max(initial=0) < 1e-4:
                    return duals[rows]
        raise MarketError("No prices support the solver's dispatch. The case may be badly scaled.")


def solve_integer(
    model: Model,
    *,
    solver: str = "highs",
    time_limit: float | None = None,
    gap: float,
    start: Floats | None = None,
) -> tuple[Floats, MilpResult]:
    """Solve a linear model with its integers whole, from the integers of `start` if there is one."""
    program = to_pyomo(model)
    if start is not None:
        for column in np.flatnonzero(model.integer):
            program.x[column].set_value(round(start[column]))
    result = solve_milp(program, solver=solver, time_limit=time_limit, gap=gap, warm_start=start is not None)
    solution = np.clip([variable.value or 0.0 for variable in program.x.values()], model.lower, model.upper)
    return np.where(model.integer, solution.round(), solution), result


def to_pyomo(model: Model) -> Any:
    import pyomo.environ as pyo
    from pyomo.core.expr import LinearExpression

    def finite(bounds: Floats) -> list[float | None]:
        return [bound if abs(bound) < np.inf else None for bound in bounds.tolist()]

    program, matrix = pyo.ConcreteModel(), model.form().matrix
    bounds = list(zip(finite(model.lower), finite(model.upper), strict=True))
    program.x = pyo.Var(
        range(len(bounds)),
        domain=lambda _, column: pyo.Integers if model.integer[column] else pyo.Reals,
        bounds=lambda _, column: bounds[column],
    )
    x = list(program.x.values())
    program.cost = pyo.Objective(
        expr=LinearExpression(constant=model.offset, linear_coefs=model.cost.tolist(), linear_vars=x)
    )
    program.limits = pyo.ConstraintList()
    for floor, ceiling, begin, end in zip(
        finite(model.floor), finite(model.ceiling), matrix.indptr, matrix.indptr[1:], strict=False
    ):
        if begin < end and (floor, ceiling) != (None, None):
            variables = [x[column] for column in matrix.indices[begin:end]]
            body = LinearExpression(linear_coefs=matrix.data[begin:end].tolist(), linear_vars=variables)
            program.limits.add((floor, body, ceiling))
    return program
