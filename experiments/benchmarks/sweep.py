"""Many small runs on one worker and on two: speed, and memory early and late. RADNER_RUNS sets how many."""

import os
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

import psutil

from experiments import sweep
from experiments.benchmarks._measure import peak_megabytes, require, timed

_GRID = {"case.generators.G2.cost": [22, 26, 30, 34, 38], "agents.WP.belief.shift": [-4, 4]}
_POINTS = 10
_MARKS = (0.1, 0.9)  # the shares of the runs at which memory is read


def main() -> None:
    replications = max(int(os.environ.get("RADNER_RUNS", 10_000)) // _POINTS, 1)
    study = {
        "case": "two-bus",
        "agents": [{"select": "WP", "belief": "biased"}],
        "rounds": 10,
        "certificate": False,
        "sweep": {"replications": replications, "grid": _GRID},
    }
    sweep(study, {"sweep.replications": 1}, workers=1)  # so that neither side pays for this process's imports
    seconds, tables = [], []
    for workers in (1, 2):
        readings: list[str] = []
        with TemporaryDirectory() as out:
            done = timed(partial(sweep, study, out=out, workers=workers, progress=_watch_memory(readings)))
        require(not done.answer.summary["failed"], "some runs failed")
        seconds.append(done.seconds)
        tables.append(done.answer.runs)
        runs = len(done.answer.runs)
        print(
            f"{workers} worker(s): {runs:,} runs in {done.seconds:.1f} s, {runs / done.seconds:.0f} a second"
        )
        print(*readings, sep="\n")
    require(tables[0].equals(tables[1]), "one worker and two")
    print(f"Two workers are {seconds[0] / seconds[1]:.2f} times as fast as one, with identical results.")
    print(f"The sweep's own process peaked at {peak_megabytes():.0f} MB.")


def _watch_memory(readings: list[str]) -> Callable[[int, int], None]:
    def progress(done: int, total: int) -> None:
        if len(readings) < len(_MARKS) and done >= _MARKS[len(readings)] * total:
            own = psutil.Process()
            worker = max((child.memory_info().rss for child in own.children()), default=0) / 2**20
            readings.append(
                f"  after {done:,} runs: {own.memory_info().rss / 2**20:.0f} MB in the sweep, {worker:.0f} MB a worker"
            )

    return progress
