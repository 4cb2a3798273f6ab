"""Linear algebra over whole arrays of variables, so that one formulation serves every program.

A rule is written once, for all scenarios, periods and units. A variable whose bounds meet is a constant,
so the same lines give the integer program, its relaxations, and a small dispatch once commitment is fixed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from market.errors import InfeasibleMarketError
from market.solvers.standard_form import TIGHT, StandardForm
from scenarios.arrays import Flags, Floats, Indices

_NONE = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Linear:
    """An array of affine expressions: `constant`, plus `weight` × variable `column` in each flat `cell`."""

    constant: Floats
    cell: Indices
    column: Indices
    weight: Floats

    __array_ufunc__ = None  # so that `array * linear` comes here

    @classmethod
    def of(cls, value: "Linear | ArrayLike") -> "Linear":
        if isinstance(value, Linear):
            return value
        return cls(np.asarray(value, dtype=float), _NONE, _NONE, np.zeros(0))

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        other = Linear.of(other)
        constant = self.constant + other.constant
        terms = zip(self._terms(constant.shape), other._terms(constant.shape), strict=True)
        return Linear(constant, *map(np.concatenate, terms))

    def __mul__(self, factor: ArrayLike) -> "Linear":
        factor = np.asarray(factor, dtype=float)
        constant = self.constant * factor
        cell, column, weight = self._terms(constant.shape)
        weight = weight * np.broadcast_to(factor, constant.shape).ravel()[cell]
        kept = weight != 0
        return Linear(constant, cell[kept], column[kept], weight[kept])

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: "Linear | ArrayLike") -> "Linear":
        return self + Linear.of(other) * -1

    def __getitem__(self, key: Any) -> "Linear":
        return self._gather(self._cells[key])

    def shifted(self, periods: int) -> "Linear":
        """The value so many periods earlier (later, if negative); zero outside the horizon."""
        source = np.arange(self.constant.shape[-2]) - periods
        inside = (source >= 0) & (source < len(source))
        return self[..., source * inside, :] * inside[:, None]

    def sum(self, group: Indices | None = None, groups: int = 1) -> "Linear":
        """Add up the last axis: entry i goes to `group[i]`, or all go to one."""
        *outer, width = self.constant.shape
        group = np.zeros(width, dtype=np.intp) if group is None else group
        target = (np.arange(int(np.prod(outer)))[:, None] * groups + group).ravel()
        constant = _tally(target, self.constant.ravel(), (*outer, groups))
        return Linear(constant, target[self.cell], self.column, self.weight)

    def at(self, solution: Floats) -> Floats:
        return self.constant + _tally(self.cell, self.weight * solution[self.column], self.constant.shape)

    @property
    def _cells(self) -> Indices:
        return np.arange(self.constant.size).reshape(self.constant.shape)

    def _terms(self, shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
        whole = self
        if len(self.cell) and shape != self.constant.shape:
            whole = self._gather(np.broadcast_to(self._cells, shape))
        return whole.cell, whole.column, whole.weight

    def _gather(self, cells: Indices) -> "Linear":
        constant, wanted = self.constant.ravel()[cells], cells.ravel()
        if not len(self.cell):
            return Linear.of(constant)
        counts = np.bincount(self.cell, minlength=self.constant.size)
        cell = np.repeat(np.arange(len(wanted)), counts[wanted])
        skipped = np.cumsum(counts)[wanted] - np.cumsum(counts[wanted])
        term = np.argsort(self.cell, kind="stable")[np.arange(len(cell)) + skipped[cell]]
        return Linear(constant, cell, self.column[term], self.weight[term])


class Model:
    """Minimise offset + cost·x + ½ Σ curvature·x², with lower ≤ x ≤ upper and floor ≤ matrix·x ≤ ceiling."""

    def __init__(self) -> None:
        self.lower, self.upper, self.cost, self.curvature = np.zeros((4, 0))
        self.integer: Flags = np.zeros(0, dtype=bool)
        self.floor, self.ceiling = np.zeros((2, 0))
        self.offset = 0.0
        self._entries: list[tuple[Indices, Indices, Floats]] = [(_NONE, _NONE, np.zeros(0))]

    def variables(
        self, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False, curvature: ArrayLike = 0.0
    ) -> Linear:
        low, high, bend = np.broadcast_arrays(np.asarray(lower, float), np.asarray(upper, float), curvature)
        free = low < high
        cell = np.flatnonzero(free)
        column = len(self.lower) + np.arange(len(cell))
        self.lower, self.upper = np.append(self.lower, low[free]), np.append(self.upper, high[free])
        self.cost = np.append(self.cost, np.zeros(len(cell)))
        self.curvature = np.append(self.curvature, bend[free])
        self.integer = np.append(self.integer, np.full(len(cell), integer))
        return Linear(np.where(free, 0.0, low), cell, column, np.ones(len(cell)))

    def minimise(self, costs: Linear) -> None:
        """Add every entry to the objective."""
        self.offset += float(costs.constant.sum())
        self.cost += _tally(costs.column, costs.weight, self.cost.shape)

    def constrain(self, body: Linear, floor: ArrayLike, ceiling: ArrayLike) -> Indices:
        """Keep each entry within limits. Returns the entries' row numbers, by which to find their duals."""
        first = len(self.floor)
        self._entries.append((first + body.cell, body.column, body.weight))
        self.floor = np.append(self.floor, np.asarray(floor) - body.constant)
        self.ceiling = np.append(self.ceiling, np.asarray(ceiling) - body.constant)
        return np.arange(first, len(self.floor)).reshape(body.constant.shape)

    def at_most(self, left: Linear, right: Linear | ArrayLike, where: ArrayLike = True) -> None:
        """Require left ≤ right. An entry with a single variable becomes a bound on it."""
        if not np.any(where):
            return
        excess = (left - right) * np.asarray(where, dtype=float)
        constant = excess.constant.ravel()
        terms = np.bincount(excess.cell, minlength=len(constant))
        if (constant[terms == 0] > TIGHT).any():
            raise InfeasibleMarketError("The commitment breaks a unit's own limits.")
        lone = terms[excess.cell] == 1
        column, weight = excess.column[lone], excess.weight[lone]
        bound = -constant[excess.cell[lone]] / weight
        np.minimum.at(self.upper, column[weight > 0], bound[weight > 0])
        np.maximum.at(self.lower, column[weight < 0], bound[weight < 0])
        crossed = (self.upper < self.lower) & (self.upper > self.lower - TIGHT)
        self.upper[crossed] = self.lower[crossed]
        self.constrain(excess[(terms > 1).reshape(excess.constant.shape)], -np.inf, 0.0)

    def form(self) -> StandardForm:
        row, column, weight = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_array((weight, (row, column)), shape=(len(self.floor), len(self.lower)))
        matrix.data[abs(matrix.data) < 1e-11] = 0.0
        matrix.eliminate_zeros()
        return StandardForm(
            self.lower, self.upper, self.cost, self.curvature, matrix, self.floor, self.ceiling
        )

    def objective(self, solution: Floats) -> float:
        return self.offset + float((self.cost + self.curvature / 2 * solution) @ solution)


def _tally(index: Indices, weights: Floats, shape: tuple[int, ...]) -> Floats:
    return np.bincount(index, weights, minlength=int(np.prod(shape))).astype(float, copy=False).reshape(shape)
