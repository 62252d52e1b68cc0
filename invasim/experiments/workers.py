"""Doing independent tasks in several processes, so that Python's share of them is parallel too."""

import gc
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from threading import Thread
from typing import Any, TypeAlias, TypeVar

from invasim.engine.threads import threads, using_threads

Result = TypeVar("Result")

Tell: TypeAlias = Callable[[float], None]
"""Told the share of one task that is done."""

Watch: TypeAlias = Callable[[int, float], None]
"""Told a task that is under way, and the share of all the tasks that is done."""

_SECONDS_BETWEEN_LOOKS = 0.1


def can_fork() -> bool:
    """Elsewhere a new process must import everything again, which takes longer than most runs."""
    return sys.platform == "linux" and not multiprocessing.current_process().daemon


def one_by_one(work: Callable[[int, Tell], Result], tasks: int, watch: Watch) -> Iterator[Result]:
    for task in range(tasks):

        def tell(done: float, task: int = task) -> None:
            watch(task, (task + done) / tasks)

        yield work(task, tell)


def side_by_side(work: Callable[[int, Tell], Result], tasks: int, watch: Watch) -> Iterator[Result]:
    """The same results and the same first error as `one_by_one`, from forks of this process."""
    context, processes = multiprocessing.get_context("fork"), min(tasks, threads())
    job = _Job(work, threads() // processes, context.RawArray("d", tasks), context.RawValue("b"))
    with ProcessPoolExecutor(processes, context, _take_on, (job,)) as pool:
        try:
            futures: list[Future[Result]] = [pool.submit(_do, task) for task in range(tasks)]
            for task, future in enumerate(futures):
                while wait([future], _SECONDS_BETWEEN_LOOKS).not_done:
                    watch(task, sum(job.done) / tasks)
                yield future.result()
            watch(tasks - 1, 1.0)
        except BrokenProcessPool:
            raise ChildProcessError(
                "a worker was killed, most likely for want of memory. Try fewer --workers."
            ) from None
        finally:
            job.is_off.value = True
            pool.shutdown(cancel_futures=True)


@dataclass
class _Job:
    """A fork inherits it, so that a scenario and a user's own classes need no pickling."""

    work: Callable[[int, Tell], Any]
    threads: int
    done: Any
    is_off: Any


_job: _Job


def _take_on(job: _Job) -> None:
    global _job
    _job = job
    gc.freeze()  # collecting would copy every page that is shared with the parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent calls the job off
    Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(task: int) -> Any:
    def tell(done: float) -> None:
        if _job.is_off.value:
            raise InterruptedError
        _job.done[task] = done

    tell(0)
    with using_threads(_job.threads):
        return _job.work(task, tell)
