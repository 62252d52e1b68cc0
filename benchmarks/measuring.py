"""Timing a piece of work in a process of its own, so that its peak memory is its own too."""

import io
import multiprocessing
import platform
import resource
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import psutil

RELEASE = "d3cadec"


class Measured(NamedTuple):
    seconds: float
    peak_megabytes: float
    value: Any


def measure(
    prepare: Callable[..., Callable[[], Any]], *arguments: Any, seconds_between_looks: float = 2
) -> Measured:
    """`prepare(*arguments)` imports and warms up, and returns the work to be timed."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        future, in_forks = pool.submit(_measure_here, prepare, *arguments), 0.0
        while wait([future], seconds_between_looks).not_done:
            in_forks = max(in_forks, _megabytes_in_forks())
    measured = future.result()
    return measured._replace(peak_megabytes=measured.peak_megabytes + in_forks)


def _megabytes_in_forks() -> float:
    """What the measured process's workers hold beyond the pages that they share with it."""
    try:
        forks = [fork for child in psutil.Process().children() for fork in child.children()]
        return sum(fork.memory_full_info().uss for fork in forks) / 2**20
    except psutil.NoSuchProcess:
        return 0


def _measure_here(prepare: Callable[..., Callable[[], Any]], *arguments: Any) -> Measured:
    work = prepare(*arguments)
    start = time.perf_counter()
    value = work()
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Measured(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), value)


def share_drawing(work: Callable[[], Any]) -> float:
    """Of work on one core, the time in the kernels that find the cells at risk and draw."""
    from invasim.engine.dispersal import scattering
    from invasim.engine.sampling import poisson, thinning

    spent = []

    def timed(kernel: Callable[..., None], *arguments: Any) -> None:
        start = time.perf_counter()
        kernel(*arguments)
        spent.append(time.perf_counter() - start)

    with ExitStack() as stack:
        for module, name in ((thinning, "_thin"), (scattering, "scatter"), (poisson, "_draw")):
            stack.enter_context(patch.object(module, name, partial(timed, getattr(module, name))))
        start = time.perf_counter()
        work()
        return sum(spent) / (time.perf_counter() - start)


def released() -> Path:
    """The release's code, from git's history. Python imports it when it is run in this folder."""
    root = Path(__file__).parents[1]
    if not (folder := root / ".release").is_dir():
        command = ["git", "archive", "--format=zip", RELEASE]
        archive = subprocess.run(command, cwd=root, check=True, capture_output=True).stdout
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder


def machine() -> str:
    cores = multiprocessing.cpu_count()
    return f"{platform.machine()}, {cores} cores, Python {platform.python_version()}"
