"""Workers that are new processes, for Windows and macOS, and work packed for them or a cluster."""

import os
import pickle
import signal
import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

import loky  # unlike Python's own pool, it does not run the user's script again in each worker

from invasim.engine.threads import threads, using_threads
from invasim.experiments.results.record import versions
from invasim.experiments.scenario.plugins import plugin_modules
from invasim.experiments.workers.pool import Finished, Pool, Watch, Work, die_with, killed_worker
from invasim.settings.base import Registry

_opened = threading.local()  # a worker's threads cannot share a scenario's caches


class Parcel(NamedTuple):
    name: str
    versions: dict[str, str]
    contents: bytes


def packed(work: Work) -> Parcel:
    """With its maps and tables, and the code of a user's own rules."""
    import cloudpickle

    for module in plugin_modules():
        cloudpickle.register_pickle_by_value(module)
    try:
        contents = cloudpickle.dumps((Registry.snapshot(), work))
    except (pickle.PicklingError, TypeError) as error:
        raise ChildProcessError(f"your own Python cannot be sent to workers: {error}.") from None
    return Parcel(uuid.uuid4().hex, _that_must_agree(), contents)


def carry_out(parcel: Parcel, task: Any) -> Any:
    """In a worker, on one core."""
    if getattr(_opened, "name", None) != parcel.name:
        for package, version in _that_must_agree().items():
            if (wanted := parcel.versions.get(package)) != version:
                raise ChildProcessError(
                    f"a worker has {package} {version}, and this machine has {wanted}. Install the "
                    "same versions on both, or their results could differ."
                )
        try:
            entries, _opened.work = pickle.loads(parcel.contents)
        except ImportError as error:
            raise ChildProcessError(f"a worker cannot run your own Python: {error}.") from None
        Registry.restore(entries)
        _opened.name = parcel.name
    with using_threads(1):
        return _opened.work(task, lambda done: None)


def _that_must_agree() -> dict[str, str]:
    found = versions()
    return found | {"python": found["python"].rpartition(".")[0]}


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
