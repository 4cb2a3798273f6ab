"""Draws from the unit cube, and moment matching."""

from typing import Literal, TypeAlias

import numpy as np

from scenarios.arrays import Floats
from scenarios.uncertainty.columns import bad_input

Sampling: TypeAlias = Literal["random", "sobol", "midpoint"]

EDGE = 1e-15  # keeps quantiles of unbounded distributions finite


def uniforms(sampling: Sampling, count: int, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw × `shape`, each uniform on (0, 1) and independent of the others."""
    dimensions = int(np.prod(shape))
    draws = rng.random((count, dimensions))
    if sampling == "midpoint":
        draws = midpoints_by_rank(draws)
    elif sampling == "sobol":
        from scipy.stats import qmc

        if dimensions > qmc.Sobol.MAXDIM:
            message = f"Sobol sampling takes {qmc.Sobol.MAXDIM} columns × periods, not {dimensions}"
            raise bad_input("sampling", message, "Use random or midpoint.")
        points = qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count]
        draws = rng.permutation(points)  # or the rows of two Sobol samples would depend on each other
    return np.clip(draws, EDGE, 1 - EDGE).reshape(count, *shape)


def midpoints_by_rank(draws: Floats) -> Floats:
    """Replace each of n draws (the first axis) by (its rank + ½) / n."""
    return (draws.argsort(axis=0, kind="stable").argsort(axis=0) + 0.5) / len(draws)


def whiten(draws: Floats) -> Floats:
    """The nearest sample with mean 0, variance 1 and no correlation. Needs more draws than dimensions."""
    centred = (draws - draws.mean(axis=0)).reshape(len(draws), -1)
    # A constant column keeps the result centred even if the sample has lost rank.
    padded = np.column_stack([np.ones(len(draws)), centred])
    basis, triangle = np.linalg.qr(padded)
    left, _, right = np.linalg.svd(triangle[1:, 1:])
    white: Floats = np.sqrt(len(draws)) * basis[:, 1:] @ (left @ right)
    return white.reshape(draws.shape)


def match_moments(draws: Floats, mean: Floats, std: Floats, lowest: Floats, highest: Floats) -> Floats | None:
    """Shift and stretch equally likely draws (the first axis) to a mean and deviation, within limits.

    None if the limits leave these draws no way to get there.
    """
    for _ in range(2000):
        spread = draws.std(axis=0)
        stretch = np.divide(std, spread, out=np.zeros_like(spread), where=spread > 0)
        draws = np.clip(mean + (draws - draws.mean(axis=0)) * stretch, lowest, highest)
        miss = abs(draws.mean(axis=0) - mean) + abs(draws.std(axis=0) - std)
        if np.all(miss <= 1e-10 * (1 + abs(mean) + std)):
            return np.asarray(draws)
    return None
