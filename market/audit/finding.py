"""Word a failed check."""

from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.arrays import Floats

DAY_AHEAD = ("the day-ahead market",)


def stages_of(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"scenario {name}" for name in names)


def worst(
    excess: Floats, tolerance: float, stages: Sequence[str], names: Sequence[str], text: str
) -> Iterator[str]:
    """Report the largest `excess` (stage × period × name) past the tolerance. `text` takes a name and an amount."""
    excess = np.where(np.isnan(excess), np.inf, excess)
    if excess.size and excess.max() > tolerance:
        stage, period, which = map(int, np.unravel_index(excess.argmax(), excess.shape))
        yield f"In {stages[stage]}, period {period + 1}, {text.format(names[which], f'{excess.max():.6g}')}."
