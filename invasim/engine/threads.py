"""Sharing a kernel's work among threads.

They are Python's own. numba's spin while they wait, which is very slow on a busy machine, and
cannot be used after a fork.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeAlias

import loky

from invasim.errors import InputError

Part: TypeAlias = tuple[int, int]
"""A thread's number, and how many share the work."""

WHOLE: Part = (0, 1)

CORES: int = loky.cpu_count()
"""Those that this process may use. A cluster or a container can allow fewer than there are."""

_most = ContextVar("threads", default=CORES)


def threads() -> int:
    return _most.get()


@contextmanager
def using_threads(most: int | None) -> Iterator[None]:
    """Use at most this many cores, or as many as before."""
    if most is not None and most < 1:
        raise InputError(f"--workers must be 1 or more, not {most}.")
    before = _most.set(min(most or threads(), CORES))
    try:
        yield
    finally:
        _most.reset(before)


class _Helpers:
    """Threads that wait between calls, since starting one takes as long as a small kernel does."""

    def __init__(self) -> None:
        self._pool, self._lock = ThreadPoolExecutor(CORES), Lock()
        if hasattr(os, "register_at_fork"):
            release = self._lock.release
            os.register_at_fork(before=self._stop, after_in_parent=release, after_in_child=release)

    def submit(self, work: Callable[..., None], *arguments: Any) -> Future[None]:
        with self._lock:
            return self._pool.submit(work, *arguments)

    def _stop(self) -> None:
        """A fork has no copy of them, and would wait for them for ever."""
        self._lock.acquire()
        old, self._pool = self._pool, ThreadPoolExecutor(CORES)
        old.shutdown()


_helpers = _Helpers()


def side_by_side(work: Callable[..., None], parts: int, arguments: tuple[Any, ...]) -> None:
    """`work(part, *arguments)` for each part at once."""
    shares = [_helpers.submit(work, (number, parts), *arguments) for number in range(1, parts)]
    try:
        work((0, parts), *arguments)
    finally:
        for share in shares:
            share.result()
