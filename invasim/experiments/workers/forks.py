"""Workers that are forks of this process. They start at once, and share its memory."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from typing import Any

from invasim.engine.threads import threads, using_threads
from invasim.experiments.workers.pool import (
    Finished,
    Pool,
    Watch,
    Work,
    can_have_workers,
    die_with,
    killed_worker,
)


def can_fork() -> bool:
    return sys.platform == "linux" and can_have_workers()


class Forks(Pool):
    """Each inherits this object, so that a scenario and a user's own classes need no pickling."""

    def __init__(self, work: Work) -> None:
        self._work = work

    @contextmanager
    def kept(self) -> Iterator[Pool]:
        """The same forks for many rounds of tasks, which do not say how far they have got."""
        with self._forked(threads(), tasks=1):
            self._unfinished.value = self._forks
            yield _Kept(self)

    def each(self, tasks: Sequence[Any], watch: Watch) -> Finished:
        with self._forked(min(len(tasks), threads()), len(tasks)):
            for finished in super().each(tasks, watch):
                self._unfinished.value -= 1
                yield finished

    @contextmanager
    def _forked(self, forks: int, tasks: int) -> Iterator[None]:
        context, self._forks = multiprocessing.get_context("fork"), forks
        self._cores, self._unfinished = threads(), context.RawValue("q", tasks)
        self._done, self._is_off = context.RawArray("d", tasks), context.RawValue("b")
        self._pool = ProcessPoolExecutor(self._forks, context, _take_on, (self, os.getpid()))
        try:
            yield
        except BrokenProcessPool:
            raise killed_worker() from None
        finally:
            self._is_off.value = True
            self._pool.shutdown(cancel_futures=True)

    def do(self, number: int, task: Any) -> Any:
        def tell(done: float) -> None:
            if self._is_off.value:
                raise InterruptedError
            self._done[number] = done
            # The last tasks take over the cores of forks that have nothing left to do.
            if (own := self._cores // min(self._forks, self._unfinished.value)) != threads():
                shares.enter_context(using_threads(own))

        with ExitStack() as shares:
            tell(0)
            return self._work(task, tell)

    def _size(self) -> int:
        return self._forks

    def _submit(self, number: int, task: Any) -> Future[Any]:
        return self._pool.submit(_do, number, task)

    def _partly_done(self, numbers: Iterable[int]) -> float:
        return sum(self._done[number] for number in numbers)


class _Kept(Pool):
    def __init__(self, forks: Forks) -> None:
        self._forks = forks

    def _size(self) -> int:
        return self._forks._size()

    def _submit(self, number: int, task: Any) -> Future[Any]:
        return self._forks._submit(0, task)


_inherited: Forks


def _take_on(forks: Forks, parent: int) -> None:
    global _inherited
    _inherited = forks
    gc.freeze()  # collecting would copy every page that is shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent calls the work off
    die_with(parent)


def _do(number: int, task: Any) -> Any:
    return _inherited.do(number, task)
