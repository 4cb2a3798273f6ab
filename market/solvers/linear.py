"""A linear program held in HiGHS, so that each solve starts from the last one's basis."""

from typing import Any

import highspy
import numpy as np

from market.errors import MarketError
from market.solvers.standard_form import StandardForm
from scenarios.arrays import Floats, Indices

_STATUS = highspy.HighsModelStatus


class LinearSolver:
    def __init__(self, form: StandardForm, *, tolerance: float = 1e-8, presolve: bool = True) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "on" if presolve else "off")
        self._highs.setOptionValue("primal_feasibility_tolerance", tolerance)
        self._highs.setOptionValue("dual_feasibility_tolerance", min(tolerance, 1e-9))
        self._highs.setOptionValue("small_matrix_value", 1e-12)
        count, none = len(form.cost), np.zeros(0, dtype=np.int32)
        self._highs.addCols(count, form.cost, form.lower, form.upper, 0, none, none, np.zeros(0))
        self.add_rows(form.matrix, form.row_lower, form.row_upper)

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def set_bounds(self, variables: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(variables), variables.astype(np.int32), lower, upper)

    def set_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        for row, bounds in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
            self._highs.changeRowBounds(row, *bounds)

    def run(self) -> bool:
        """Solve to optimality, or return False if the program is infeasible."""
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == _STATUS.kOptimal:
                return True
            if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
                return False
            self._highs.clearSolver()  # a stale basis is the usual cause
        raise MarketError(f"HiGHS stopped without an optimum: {self._highs.modelStatusToString(status)}.")

    def values_and_duals(self) -> tuple[Floats, Floats]:
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def reduced_cost(self, variable: int) -> float:
        return float(self._highs.getSolution().col_dual[variable])

    def final_basis(self) -> tuple[Indices, Indices] | None:
        """Solve, and give the basic variables and the rows whose slack is basic, for a caller that proves them.

        At tolerances near rounding HiGHS may not vouch for a basis that is optimal, so only infeasibility is None.
        """
        self._highs.run()
        if self._highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kUnknown):
            return None
        status, members = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        members = np.sort(members).astype(np.intp)
        return members[members >= 0], -1 - members[members < 0]
