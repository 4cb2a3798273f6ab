"""Play runs on this machine's cores."""

import os
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress

from experiments.sweeps.job import TICK, Job, Report, Run
from experiments.sweeps.worker import Worker


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def play_locally(
    job: Job, waiting: deque[int], run: Callable[[int], Run], count: int
) -> Generator[list[Report], None, None]:
    """Empties `waiting`. Each tick yields the runs that have finished since the last."""
    workers = [Worker(job) for _ in range(min(count, len(waiting)))]
    finished: deque[Report] = deque()

    def feed(worker: Worker) -> None:
        try:
            while (number := _next(waiting)) and (report := worker.play(run(number))):
                finished.append(report)
        finally:
            worker.close()

    with ThreadPoolExecutor(count) as threads:
        try:
            feeding = {threads.submit(feed, worker) for worker in workers}
            while feeding:
                ended, feeding = wait(feeding, TICK)
                yield [finished.popleft() for _ in range(len(finished))]
                for thread in ended:
                    thread.result()
        finally:
            for worker in workers:
                worker.stop()


def _next(waiting: deque[int]) -> int | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None
