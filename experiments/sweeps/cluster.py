"""Play runs on a dask.distributed cluster. The study's files travel with it, so no disk need be shared."""

import shutil
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from math import ceil
from pathlib import Path
from tempfile import mkdtemp
from threading import get_ident
from time import monotonic
from typing import Any

import distributed

from experiments.sweeps.job import TICK, Job, Report, Run
from experiments.sweeps.worker import Worker
from scenarios import InputError, Problem

# A task plays many short runs, to spread Dask's overhead, and hands back those it has no time for.
_BATCH_RUNS, _BATCH_SECONDS = 100, 1.0


class _Crew(distributed.WorkerPlugin):  # type: ignore[misc]
    """The job on one Dask worker, with a process for each thread. Workers that join later get one too."""

    def __init__(self, job: Job) -> None:
        self._job, self._version = job, version("radner")
        self._workers: dict[int, Worker] = {}
        self._disbanded = False

    def setup(self, worker: Any) -> None:
        if version("radner") != self._version:
            raise RuntimeError(f"a worker has Radner {version('radner')}, not {self._version}")
        self._mirror = Path(mkdtemp(prefix="radner-", dir=worker.local_directory))
        self._job = replace(self._job, snapshot=self._job.snapshot.unpack(self._mirror))

    def teardown(self, worker: Any) -> None:
        self._disbanded = True
        for each in list(self._workers.values()):
            each.stop()
            each.close()
        shutil.rmtree(self._mirror, ignore_errors=True)

    def play(self, runs: list[Run]) -> list[Report]:
        worker, started = self._workers.setdefault(get_ident(), Worker(self._job)), monotonic()
        reports = []
        for run in runs:
            if self._disbanded or monotonic() - started > _BATCH_SECONDS or not (report := worker.play(run)):
                break
            reports.append(report)
        return reports


def _play_batch(crew: str, runs: list[Run]) -> list[Report]:
    plugin: _Crew = distributed.get_worker().plugins[crew]
    return plugin.play(runs)


def play_on_cluster(
    job: Job, waiting: deque[int], run: Callable[[int], Run], address: str, name: str
) -> Generator[list[Report], None, None]:
    """Empties `waiting`. Each tick yields the runs that have finished. A sweep that resumes keeps its `name`."""
    with _connected(address) as client, _enlisted(client, job, name):
        running: dict[Any, list[int]] = {}

        def submit(numbers: list[int]) -> None:
            running[client.submit(_play_batch, name, [run(number) for number in numbers], pure=False)] = (
                numbers
            )

        yield []
        while waiting or running:
            room = 2 * max(sum(client.nthreads().values()), 1)
            while waiting and len(running) < room:
                submit([waiting.popleft() for _ in range(min(_BATCH_RUNS, ceil(len(waiting) / room)))])
            with suppress(TimeoutError):
                distributed.wait(list(running), timeout=TICK, return_when="FIRST_COMPLETED")
            reports: list[Report] = []
            for future in [future for future in running if future.done()]:
                numbers = running.pop(future)
                try:
                    played = future.result()
                except distributed.KilledWorker:
                    if len(numbers) == 1:
                        reports.append(Report(numbers[0], "the Dask workers that took it died"))
                    else:
                        for number in numbers:
                            submit([number])
                else:
                    reports += played
                    waiting.extendleft(reversed(numbers[len(played) :]))
            yield reports


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        fix = "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        raise InputError(Problem(f"no Dask scheduler answers at {address} ({error})", fix)) from None
    try:
        with client, client.as_current():
            yield client
    except (CancelledError, distributed.core.CommClosedError, distributed.client.ClosedClientError) as error:
        raise ConnectionError(f"The Dask scheduler at {address} was lost.") from error


@contextmanager
def _enlisted(client: Any, job: Job, name: str) -> Iterator[None]:
    try:
        try:
            client.register_plugin(_Crew(job), name=name)
        except Exception as error:
            fix = "Install the same Radner on the scheduler and on every worker."
            raise InputError(Problem(f"the cluster cannot take the sweep ({error})", fix)) from None
        yield
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.unregister_worker_plugin(name)
