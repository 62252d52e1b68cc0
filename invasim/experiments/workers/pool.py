"""Handing out tasks, and taking their results as they come."""

import multiprocessing
import os
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from functools import cache
from itertools import islice
from threading import Thread
from typing import Any, TypeAlias

import psutil
from threadpoolctl import ThreadpoolController

Tell: TypeAlias = Callable[[float], None]
"""Told the share of one task that is done."""

Work: TypeAlias = Callable[[Any, Tell], Any]

Watch: TypeAlias = Callable[[int, float], None]
"""Told a task that is under way, and how many tasks' worth is done."""

Finished: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each task's position and its result, in any order."""

_SECONDS_BETWEEN_LOOKS = 0.1


def one_by_one(work: Work, tasks: Sequence[Any], watch: Watch) -> Finished:
    for number, task in enumerate(tasks):

        def tell(done: float, number: int = number) -> None:
            watch(number, number + done)

        yield number, work(task, tell)


class Pool(ABC):
    """Workers that have been given some `Work`."""

    def each(self, tasks: Sequence[Any], watch: Watch) -> Finished:
        """The same results and the same first error as `one_by_one`."""
        waiting, finished = enumerate(tasks), 0
        running: dict[Future[Any], int] = {}
        failures: dict[int, BaseException] = {}
        while True:
            # A few at a time, so that results do not pile up in memory.
            room = 0 if failures else max(2 * self._size() - len(running), 0)
            running |= {self._submit(n, task): n for n, task in islice(waiting, room)}
            if not running:
                break
            watch(min(running.values()), finished + self._partly_done(running.values()))
            for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                number = running.pop(future)
                if error := future.exception():
                    failures[number] = error
                else:
                    finished += 1
                    yield number, future.result()
            if failures:
                running = {future: n for future, n in running.items() if n < min(failures)}
        if failures:
            raise failures[min(failures)]

    @abstractmethod
    def _size(self) -> int:
        """How many tasks can be under way at once."""

    @abstractmethod
    def _submit(self, number: int, task: Any) -> Future[Any]: ...

    def _partly_done(self, numbers: Iterable[int]) -> float:
        return 0


def can_have_workers() -> bool:
    """Not if this is itself the worker of a user's own pool."""
    return not multiprocessing.current_process().daemon


def killed_worker() -> ChildProcessError:
    return ChildProcessError(
        "a worker was killed, most likely for want of memory. Try fewer --workers."
    )


def die_with(parent: int) -> None:
    """Call it in a worker. A parent that is killed has no chance to stop it."""

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    Thread(target=watch, daemon=True).start()


def on_one_thread() -> AbstractContextManager[object]:
    """For the libraries of linear algebra, which would use every core in every worker."""
    return _libraries().limit(limits=1)


@cache
def _libraries() -> Any:
    return ThreadpoolController()
