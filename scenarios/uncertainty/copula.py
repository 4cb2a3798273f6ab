"""The Gaussian copula: correlated standard normals, each then sent through its column's quantile function.

The copula's correlation r is that of the normals. The Pearson correlation of the results is, by Mehler's
formula, Σ_k a_k b_k r^k, where a and b are the Hermite coefficients of the two standardised quantile
functions. It rises with r, so bisection finds the r that meets a Pearson target.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from scenarios.arrays import Floats
from scenarios.rows import Row
from scenarios.scenario_set import ScenarioSet
from scenarios.uncertainty.columns import bad_input, matching
from scenarios.uncertainty.marginals import NORMAL_GRID, NORMAL_WEIGHTS
from scenarios.uncertainty.reduction import distinct
from scenarios.uncertainty.sampling import whiten

Coefficient: TypeAlias = Annotated[float, Field(ge=-1, le=1)]


class Pairs(Row):
    """A row of `correlation`: the value between every column that one glob picks and every one of another."""

    between: tuple[str, str]
    value: Coefficient


def correlation_matrix(correlation: float | Sequence[Pairs], names: Sequence[str]) -> Floats:
    """Column × column, from one value for every pair, or from rows in which later ones override."""
    matrix = np.zeros((len(names), len(names)))
    if isinstance(correlation, Sequence):
        for number, row in enumerate(correlation, 1):
            one, other = (
                np.isin(names, matching(side, names, f"correlation, row {number}")) for side in row.between
            )
            matrix[np.ix_(one, other)] = matrix[np.ix_(other, one)] = row.value
    else:
        matrix[:] = correlation
    np.fill_diagonal(matrix, 1.0)
    return matrix


def correlate(normals: Floats, matrix: Floats) -> Floats:
    """Give independent standard normals (… × column) a correlation matrix."""
    if np.count_nonzero(matrix) == len(matrix):
        return normals
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -1e-8:
        fix = "Bring them nearer to each other or to 0: their matrix must be positive semidefinite."
        raise bad_input("correlation", "these correlations cannot all hold at once", fix)
    mixed: Floats = normals @ ((vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T)
    return mixed


def autocorrelate(normals: Floats, coefficient: float) -> Floats:
    """Make independent standard normals (draw × period × column) correlate by coefficient^lag."""
    paths = normals.copy()
    for period in range(1, paths.shape[1]):
        paths[:, period] = coefficient * paths[:, period - 1] + np.sqrt(1 - coefficient**2) * paths[:, period]
    return paths


def copula_for_pearson(target: Floats, quantiles: Floats, names: Sequence[str]) -> Floats:
    """The copula's matrix that gives a Pearson matrix. `quantiles` is column × point of NORMAL_GRID."""
    centred = quantiles - (quantiles @ NORMAL_WEIGHTS)[:, None]
    varies = np.ptp(quantiles, axis=1) > 0
    shapes = centred / np.where(varies, np.sqrt(centred**2 @ NORMAL_WEIGHTS), 1.0)[:, None]
    one, other = np.nonzero(np.triu(target, 1) * np.outer(varies, varies))
    wanted, weighted = target[one, other], shapes * NORMAL_WEIGHTS
    least, most = (weighted @ shapes[:, ::-1].T)[one, other], (weighted @ shapes.T)[one, other]
    for pair in np.flatnonzero((wanted < least - 1e-6) | (wanted > most + 1e-6))[:1]:
        message = f"{names[one[pair]]} and {names[other[pair]]} cannot have a Pearson correlation of"
        fix = f"Their marginals allow {least[pair]:.3f} to {most[pair]:.3f}."
        raise bad_input("correlation", f"{message} {wanted[pair]:g}", fix)
    # Many columns share a few shapes, so each kind of pair is solved once.
    _, first, kind = np.unique(shapes.round(8), axis=0, return_index=True, return_inverse=True)
    alike = first[kind.ravel()]
    _, solved, copies = np.unique(
        np.column_stack([alike[one], alike[other], wanted]), axis=0, return_index=True, return_inverse=True
    )
    coefficients = _hermite() @ weighted.T
    series = coefficients[:, one[solved]] * coefficients[:, other[solved]]
    roots = _invert(series, wanted[solved], least[solved], most[solved])
    matrix = np.eye(len(target))
    matrix[one, other] = matrix[other, one] = roots[copies.ravel()]
    return matrix


def impose_correlation(
    scenarios: ScenarioSet,
    correlation: float,
    columns: str | Sequence[str] | None = None,
    seed: int = 0,
    samples: int = 1000,
) -> ScenarioSet:
    """Pair up the values of `columns` (names or globs; all by default) anew, under a copula's correlation.

    The set is spread over at least `samples` equally likely draws, so each column keeps its distribution:
    exactly if the scenarios are equally likely, and else to one draw. A column's path over periods stays
    whole. The other columns stay with the first of `columns` by name.
    """
    names = matching("*" if columns is None else columns, scenarios.columns, "correlation")
    count = len(scenarios) * -(-max(samples, len(names) + 1) // len(scenarios))
    source = distinct(scenarios)
    rows = np.searchsorted(np.cumsum(source.probabilities)[:-1], (np.arange(count) + 0.5) / count)
    values, places = source.values[rows], [source.columns.index(name) for name in names]
    normals = whiten(np.random.default_rng(seed).standard_normal((count, len(names))))
    ranks = correlate(normals, correlation_matrix(correlation, names)).argsort(axis=0).argsort(axis=0)
    order = values[..., places].sum(axis=1).argsort(axis=0, kind="stable")
    picks = np.take_along_axis(order, ranks, axis=0)  # draw × name
    paired = values[picks[:, 0]]
    for place, pick in zip(places, picks.T, strict=True):
        paired[..., place] = values[pick, :, place]
    return distinct(ScenarioSet.of(dict(zip(source.columns, np.moveaxis(paired, -1, 0), strict=True))))


@cache
def _hermite(terms: int = 150) -> Floats:
    """Degree × point of NORMAL_GRID: the orthonormal Hermite polynomials."""
    rows = [np.ones_like(NORMAL_GRID), NORMAL_GRID]
    for degree in range(1, terms):
        rows.append((NORMAL_GRID * rows[-1] - np.sqrt(degree) * rows[-2]) / np.sqrt(degree + 1))
    return np.array(rows)


def _invert(series: Floats, wanted: Floats, least: Floats, most: Floats) -> Floats:
    """Where on [−1, 1] each rising series (degree × pair), which runs from `least` to `most`, is as wanted.

    The terms left out matter only near ±1, for marginals with jumps, and then fall as degree^(−3/2).
    """
    from scipy.special import erfc

    root, value = np.zeros_like(wanted), partial(np.polynomial.polynomial.polyval, c=series, tensor=False)
    missing_below, missing_above = least - value(root - 1), most - value(root + 1)
    for halving in range(1, 41):
        decay = np.sqrt(-len(series) * np.log(np.maximum(abs(root), 1e-9)))
        tail = np.exp(-(decay**2)) - np.sqrt(np.pi) * decay * erfc(decay)
        reached = value(root) + np.where(root < 0, missing_below, missing_above) * tail
        root += np.sign(wanted - reached) / 2**halving
    return root
