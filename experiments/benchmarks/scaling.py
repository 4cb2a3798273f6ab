"""Ten times the rounds, agents or scenarios, beside ourselves; and how long `radner --help` takes."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

from experiments import run
from experiments.benchmarks._grids import pglib, with_wind
from experiments.benchmarks._measure import timed
from market import clear


def main() -> None:
    command = [sys.executable, "-m", "experiments", "--help"]
    started = timed(partial(subprocess.run, command, check=True, capture_output=True), repeats=5)
    print(f"radner --help: {started.seconds:.2f} s")

    _play(10, 100)  # imports are not part of either size
    # Rounds come first, because the peak memory of a process never falls.
    _tenfold("rounds of 100 plants, recorded", 5_000, lambda rounds: partial(_play, rounds, 100))
    _tenfold("truthful plants over 720 rounds, recorded", 100, lambda plants: partial(_play, 720, plants))
    grid = pglib("case118_ieee")
    for design, size in (("contingent", 1_000), ("conventional", 10_000)):

        def clearing(count: int, design: str = design) -> Callable[[], object]:
            return partial(clear, with_wind(grid, count, move_share=0.1), design)

        _tenfold(f"scenarios on 118 buses, {design}", size, clearing)


def _play(rounds: int, plants: int) -> None:
    study = {
        "case": "copperplate",
        "populations": {"F": {"count": plants // 2 - 1}, "W": {"count": plants // 2}},
    }
    with TemporaryDirectory() as out:
        run(study | {"rounds": rounds}, out=out)


def _tenfold(what: str, size: int, prepare: Callable[[int], Callable[[], object]]) -> None:
    small, large = (timed(prepare(count), repeats=2) for count in (size, 10 * size))
    print(
        f"{size:,} to {10 * size:,} {what}: {large.seconds / small.seconds:.1f} times the time "
        f"({small.seconds:.2f} s to {large.seconds:.2f} s); peak {small.megabytes:.0f} MB to {large.megabytes:.0f} MB"
    )
