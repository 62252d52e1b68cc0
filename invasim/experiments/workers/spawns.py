"""Workers that are new processes, for Windows and macOS. Each takes seconds to start."""

import os
import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

import loky  # unlike Python's own pool, it does not run the user's script again in each worker

from invasim.engine.threads import threads
from invasim.experiments.workers.parcels import Parcel, carry_out, packed
from invasim.experiments.workers.pool import Finished, Pool, Watch, Work, die_with, killed_worker


@contextmanager
def spawned(work: Work, most: int) -> Iterator[Pool]:
    size, given = min(most, threads()), (packed(work), os.getpid())
    executor = loky.ProcessPoolExecutor(size, initializer=_take_on, initargs=given)
    try:
        yield _Spawns(executor, size)
    finally:
        executor.shutdown(kill_workers=True)


class _Spawns(Pool):
    def __init__(self, executor: Any, size: int) -> None:
        self._executor, self._processes = executor, size

    def each(self, tasks: Sequence[Any], watch: Watch) -> Finished:
        try:
            yield from super().each(tasks, watch)
        except loky.BrokenProcessPool:
            raise killed_worker() from None

    def _size(self) -> int:
        return self._processes

    def _submit(self, number: int, task: Any) -> Future[Any]:
        return self._executor.submit(_do, task)


_parcel: Parcel


def _take_on(parcel: Parcel, parent: int) -> None:
    global _parcel
    _parcel = parcel
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent calls the work off
    die_with(parent)


def _do(task: Any) -> Any:
    return carry_out(_parcel, task)
