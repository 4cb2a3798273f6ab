"""The most that a price-taker could make of given prices, by an exact solve that shares nothing with its bids.

Once a scenario is known it maximises that scenario's profit, so its attitude to risk bears only on its set points.
Neutral, mean-variance and CVaR are each one convex program. Any other attitude is searched on a grid, one period
at a time. So is mean-variance where it would rather earn less in some scenario, which makes it non-convex.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from agents.nash.search import maximise
from agents.radner.problem import OwnProblem
from agents.risk import CVaR, MeanVariance, Risk, is_neutral
from market import MarketError
from market.solvers.linear import LinearSolver
from market.solvers.program import Program
from market.solvers.standard_form import StandardForm
from scenarios.arrays import Floats, Indices

_MOST_TANGENTS = 60
_GRID_POINTS = 33


@dataclass(frozen=True, eq=False)
class Best:
    value: float  # sure $
    set_points: Floats
    search: str


@dataclass(frozen=True, eq=False)
class Prospect:
    problem: OwnProblem
    prices: Floats  # scenario × period
    spread: Floats  # scenario × set point: the $/MWh that selling forward earns over real time
    probabilities: Floats
    risk: Risk
    hours: float

    def value(self, choices: Floats, set_points: Floats) -> float:
        return float(self.risk.value(self._hourly(choices, set_points) * self.hours, self.probabilities))

    def best(self, current: Floats) -> Best:
        """`current` are its set points, from which a search on a grid starts."""
        problem, risk = self.problem, self.risk
        if not problem.tied_to_set_points and (is_neutral(risk) or not self.spread.any()):
            gain = self.probabilities @ self.spread
            ends = np.select(
                [gain > 0, gain < 0], [problem.most_set_points, problem.least_set_points], current
            )
            return Best(self.value(self._untied, ends), ends, "exact")
        if is_neutral(risk):
            if not (plan := _best_plan(self, self.probabilities * len(self.probabilities))):
                raise MarketError("A participant's own limits leave it no plan.")
            return Best(self.value(*plan), plan[1], "exact")
        exact = self._averse(risk) if type(risk) is MeanVariance or type(risk) is CVaR else None
        return exact or self._on_a_grid(current)

    def _hourly(self, choices: Floats, set_points: Floats) -> Floats:
        return self.problem.profits(self.prices, choices) + self.spread @ set_points

    @cached_property
    def _untied(self) -> Floats:
        """Its best choices, where set points do not bear on them."""
        problem, count = self.problem, len(self.problem.cost)
        if len(problem.rows) > 2 * count:
            return self._in_real_time(problem.least_set_points)
        margin = self.prices @ problem.delivery - problem.cost
        wanted = np.divide(
            margin, problem.slope, out=np.where(margin > 0, np.inf, -np.inf), where=problem.slope > 0
        )
        return np.clip(wanted, -problem.limits[:, count:], problem.limits[:, :count])

    def _in_real_time(self, set_points: Floats) -> Floats:
        """Its best choices around these set points; NaN if they leave it none."""
        held = replace(self.problem, least_set_points=set_points, most_set_points=set_points)
        plan = _best_plan(replace(self, problem=held), np.ones(len(self.prices)))
        return plan[0] if plan else np.full((len(self.prices), len(held.cost)), np.nan)

    def _averse(self, risk: MeanVariance | CVaR) -> Best | None:
        """Maximise over payoffs that are at most its profits. None if that optimum gives some profit away."""
        problem, program, tied = self.problem, Program(), self.problem.tied_to_set_points
        payoffs = _valued(program, risk, self.probabilities, self.hours)
        choices, set_points, curve = self._earning(program, payoffs)
        curved = np.flatnonzero(problem.slope * tied)
        for _ in range(_MOST_TANGENTS):
            if not (solution := program.solve()):
                return None
            values = solution.values
            plan = values[choices] if tied else self._untied, values[set_points]
            bound = float(risk.value(values[payoffs] * self.hours, self.probabilities))
            slack = 1e-9 * (np.abs(values[payoffs]).max() * self.hours + 100)
            at, slope = plan[0][:, curved], problem.slope[curved]
            if (slope * at**2 / 2 - values[curve]).max(initial=0.0) < slack / 10:
                break
            # A quadratic cost is met from below by its tangents.
            tangents = program.rows(-slope * at**2 / 2, np.inf)
            program.terms(tangents, curve)
            program.terms(tangents, choices[:, curved], -slope * at)
        reached = self._worth(plan[1]) if isinstance(risk, MeanVariance) else self.value(*plan)
        return Best(max(bound, reached), plan[1], "exact") if reached >= bound - 10 * slack else None

    def _earning(self, program: Program, payoffs: Indices) -> tuple[Indices, Indices, Indices]:
        """Variables for the choices, set points and quadratic costs that earn the payoffs.

        Choices that no set point bears on are known beforehand, and get no variables.
        """
        problem, tied = self.problem, self.problem.tied_to_set_points
        set_points = program.variables(problem.least_set_points, problem.most_set_points)
        choices = program.variables(np.full((len(payoffs), len(problem.cost) * tied), -np.inf), np.inf)
        curve = program.variables(np.zeros((len(payoffs), np.count_nonzero(problem.slope) * tied)), np.inf)
        if tied:
            _limit(program, problem, choices, set_points)
            earned = program.rows(-np.inf, -problem.fixed_cost)
            program.terms(earned[:, None], choices, problem.cost - self.prices @ problem.delivery)
            program.terms(earned[:, None], curve)
        else:
            profits = problem.profits(self.prices, self._untied)
            earned = program.rows(profits, profits)
        program.terms(earned, payoffs)
        program.terms(earned[:, None], set_points, -self.spread)
        return choices, set_points, curve

    def _worth(self, set_points: Floats) -> float:
        """Of set points, followed by its best choices in real time; −inf if they leave it none."""
        choices = self._in_real_time(set_points) if self.problem.tied_to_set_points else self._untied
        return -np.inf if np.isnan(choices).any() else self.value(choices, set_points)

    def _on_a_grid(self, current: Floats) -> Best:
        problem, periods = self.problem, len(self.problem.delivery)
        least, most = (
            ends.reshape(periods, -1) for ends in (problem.least_set_points, problem.most_set_points)
        )
        current, widths = np.clip(current.reshape(periods, -1), least, most), most - least
        before = least.sum(axis=1, keepdims=True) + widths.cumsum(axis=1) - widths

        def moved(period: int | Indices, total: Floats) -> Floats:
            set_points = current.copy()
            set_points[period] = least[period] + np.clip(total - before[period], 0.0, widths[period])
            return set_points.ravel()

        def worth(which: Indices, totals: Floats) -> Floats:
            return np.array([self._worth(moved(*trial)) for trial in zip(which, totals, strict=True)])

        ends = (part.sum(axis=1) for part in (least, most, current))
        totals = maximise(worth, *ends, points=_GRID_POINTS, resolution=1e-5).best
        trials = [
            current.ravel(),
            moved(np.arange(periods), totals[:, None]),
            *map(moved, range(periods), totals),
        ]
        return max((Best(self._worth(trial), trial, "grid") for trial in trials), key=lambda best: best.value)


def best_transport(problem: OwnProblem, prices: Floats, reach: float) -> Floats:
    """By market: the most $ an hour that the operator could earn, carrying at most `reach` MW on any path."""
    count = len(problem.cost)
    if not count:
        return np.zeros(len(prices))
    ends, limits = np.full(count, reach), problem.limits[0]
    rows = sparse.csr_array(problem.rows)
    solver = LinearSolver(
        StandardForm(-ends, ends, problem.cost, problem.slope, rows, limits - np.inf, limits)
    )
    rents = []
    for margin in prices @ problem.delivery:
        solver.set_costs(-margin)
        if not solver.run():
            raise MarketError("The lines' limits leave the operator no flows.")
        rents.append(margin @ solver.values_and_duals()[0])
    return np.array(rents)


def _best_plan(prospect: Prospect, weights: Floats) -> tuple[Floats, Floats] | None:
    """The choices and set points with the greatest weighted profit."""
    problem, program = prospect.problem, Program()
    margin = prospect.prices @ problem.delivery - problem.cost
    choices = program.variables(-np.inf, np.inf, -weights[:, None] * margin, weights[:, None] * problem.slope)
    set_points = program.variables(
        problem.least_set_points, problem.most_set_points, -weights @ prospect.spread
    )
    _limit(program, problem, choices, set_points)
    solution = program.solve()
    return (solution.values[choices], solution.values[set_points]) if solution else None


def _limit(program: Program, problem: OwnProblem, choices: Indices, set_points: Indices) -> None:
    rows = program.rows(-np.inf, problem.limits)[..., None]
    program.terms(rows, choices[:, None], problem.rows)
    program.terms(rows, set_points, problem.set_point_rows)


def _valued(program: Program, risk: MeanVariance | CVaR, probabilities: Floats, hours: float) -> Indices:
    """Variables for the hourly payoffs, whose value the program then maximises."""
    weights = probabilities * len(probabilities)
    if isinstance(risk, MeanVariance):  # variance is the least mean square about any level
        payoffs = program.variables(-np.inf, np.inf, -weights)
        level = program.variables(-np.inf, np.inf)
        shortfall = program.variables(-np.inf, np.inf, 0.0, risk.aversion * hours * weights)
        rows = program.rows(np.zeros_like(weights), 0.0)
    else:  # Rockafellar and Uryasev, "Optimization of conditional value-at-risk"
        payoffs = program.variables(-np.inf, np.inf, (risk.weight - 1) * weights)
        level = program.variables(-np.inf, np.inf, -risk.weight * weights.sum())
        shortfall = program.variables(0.0, np.inf, risk.weight / risk.tail * weights)
        rows = program.rows(np.zeros_like(weights), np.inf)
    for variables, sign in ((shortfall, 1), (payoffs, 1), (level, -1)):
        program.terms(rows, variables, sign)
    return payoffs
