"""Share independent jobs among threads, or among the workers of a Dask cluster."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from threading import Event
from typing import Any, TypeVar

from circuitopt.errors import CircuitOptError
from circuitopt.runtime._cluster import DaskCluster, run_batch
from circuitopt.runtime._stopping import Stop, stoppable

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def _each_stoppable(
    function: Callable[[Job], Outcome], jobs: list[Job], check: Callable[[], object]
) -> list[Outcome]:
    """Run a batch of jobs, whose checkpoints call `check`."""
    with stoppable(check):
        return run_batch(function, jobs)


class Workers:
    """A pool of `jobs` threads, or the Dask cluster whose address or client is `scheduler`.

    By default there is a thread for each available core. Use it in a `with`, which connects and disconnects.
    """

    def __init__(self, jobs: int | None = None, scheduler: object = None) -> None:
        if jobs is not None and jobs < 1:
            raise CircuitOptError(f"jobs is {jobs}", hint="Give a number of threads from 1 up.")
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self._threads = min(jobs or available, 4 * available)
        self._scheduler = scheduler
        self.cluster: DaskCluster | None = None

    def __enter__(self) -> Workers:
        if self._scheduler is not None:
            self.cluster = DaskCluster(self._scheduler)
        return self

    def __exit__(self, *fault: object) -> None:
        if self.cluster:
            self.cluster.close()

    def here(self) -> Workers:
        """Return the threads alone, for work that is done before a cluster would have compiled it."""
        return Workers(self._threads)

    def map(
        self, function: Callable[[Job], Outcome], jobs: Iterable[Job], waiting: Callable[[], object]
    ) -> Iterator[Outcome]:
        """Yield the outcomes in the order of the jobs. Only a few are under way at a time, so stopping is
        quick.

        `waiting` is called now and then while a cluster works, and at the checkpoints of a slow job in this
        process. It may raise Stop.
        """
        if not self.cluster and self._threads == 1:
            for job in jobs:
                yield from _each_stoppable(function, [job], waiting)
            return
        jobs, pending = iter(jobs), deque[Callable[[], list[Outcome]]]()
        running, size, slots = self._running, 1, self._threads
        if self.cluster:
            running, size, slots = self.cluster.running, self.cluster.BATCH, self.cluster.slots
        with running(function, waiting) as start:
            while batch := list(islice(jobs, size)):
                pending.append(start(batch))
                if len(pending) > 2 * slots:
                    yield from pending.popleft()()
            while pending:
                yield from pending.popleft()()

    @contextmanager
    def _running(
        self, function: Callable[..., Any], waiting: Callable[[], object]
    ) -> Iterator[Callable[[list[Any]], Callable[[], Any]]]:
        """Provide a function that starts a batch on a thread, and returns a function that waits for it."""
        pool = ThreadPoolExecutor(self._threads)  # made for each use, since threads do not survive a fork
        abandoned = Event()

        def check() -> None:
            if abandoned.is_set():  # Ctrl-C reaches the main thread alone
                raise Stop
            waiting()

        try:
            yield lambda batch: pool.submit(_each_stoppable, function, batch, check).result
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)
