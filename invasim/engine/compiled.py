"""How the engine's functions are compiled, cached and spread over cores."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices an edit to a kernel's own file, but not to the functions that it calls.
_CALLEES = b"".join(
    Path(__file__).with_name(name).read_bytes()
    for name in ("compiled.py", "streams.py", "samplers.py")
)
_REVISION = hashlib.sha256(_CALLEES).hexdigest()[:8]


def scalar(function: Function) -> Function:
    """Compile a function that kernels call."""
    return numba.njit(error_model="numpy")(function)


def inlined(function: Function) -> Function:
    """Compile a function into each of its callers."""
    return numba.njit(error_model="numpy", forceinline=True)(function)


def kernel(function: Function) -> Function:
    """Compile a function whose `prange` runs on all threads, and keep the result on disk."""
    function.__qualname__ += f"_{_REVISION}"
    # Only the explicit loop is parallel: numba's rewriting of array calls just slows compiling.
    rewrites = ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil")
    parallel = {"prange": True, "fusion": False, **dict.fromkeys(rewrites, False)}
    return numba.njit(parallel=parallel, cache=True, error_model="numpy")(function)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Run kernels on at most this many threads, or on all cores."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(threads or before, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(before)
