"""Timing a piece of work in a process of its own, so that its peak memory is its own too."""

import multiprocessing
import platform
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple


class Measured(NamedTuple):
    seconds: float
    peak_megabytes: float
    value: Any


def measure(prepare: Callable[..., Callable[[], Any]], *arguments: Any) -> Measured:
    """`prepare(*arguments)` imports and warms up, and returns the work to be timed."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure_here, prepare, *arguments).result()


def _measure_here(prepare: Callable[..., Callable[[], Any]], *arguments: Any) -> Measured:
    work = prepare(*arguments)
    start = time.perf_counter()
    value = work()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), value)


def machine() -> str:
    cores = multiprocessing.cpu_count()
    return f"{platform.machine()}, {cores} cores, Python {platform.python_version()}"
