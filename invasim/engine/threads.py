"""Sharing a kernel's work among threads.

They are Python's own. numba's spin while they wait, which is very slow on a busy machine, and
cannot be used after a fork.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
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


def side_by_side(work: Callable[..., None], parts: int, arguments: tuple[Any, ...]) -> None:
    """`work(part, *arguments)` for each part at once. No thread outlives the call."""
    with ThreadPoolExecutor(parts - 1) as others:
        shares = [others.submit(work, (number, parts), *arguments) for number in range(1, parts)]
        work((0, parts), *arguments)
    for share in shares:
        share.result()
