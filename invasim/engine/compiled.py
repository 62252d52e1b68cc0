"""How the engine's functions are compiled, cached and spread over cores."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba

from invasim.engine import hashing
from invasim.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices an edit to a kernel's own file, but not to the functions that it calls.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_REVISION = hashlib.sha256(_SOURCE).hexdigest()[:8]

# No checks for division by zero, and no entry point for Python, which would only slow compiling.
_CALLED = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def allocating(function: Function) -> Function:
    """Compile a function that kernels call, and that makes arrays."""
    return numba.njit(**_CALLED)(function)


def inlined(function: Function) -> Function:
    """Compile a function into its callers, without the slow counting of references to arrays."""
    return numba.njit(**_CALLED, forceinline=True, _nrt=False)(function)


def kernel(function: Function) -> Function:
    """Compile a function whose `prange` runs on all threads, and keep the result on disk."""
    function.__qualname__ += f"_{_REVISION}"
    # Only the explicit loop is parallel: numba's rewriting of array calls just slows compiling.
    rewrites = ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil")
    parallel = {"prange": True, "fusion": False, **dict.fromkeys(rewrites, False)}
    return numba.njit(parallel=parallel, cache=True, error_model="numpy")(function)


def serial_kernel(function: Function) -> Function:
    """Compile a function for one thread, and keep the result on disk."""
    function.__qualname__ += f"_{_REVISION}"
    return numba.njit(cache=True, error_model="numpy")(function)


def threads() -> int:
    return numba.get_num_threads()


child = inlined(hashing.child)
uniform = inlined(hashing.uniform)


@contextmanager
def using_threads(most: int | None) -> Iterator[None]:
    """Run kernels on at most this many threads, or on all cores."""
    if most is not None and most < 1:
        raise InputError(f"--workers must be 1 or more, not {most}.")
    before = threads()
    numba.set_num_threads(min(most or before, numba.config.NUMBA_NUM_THREADS))
    try:
        yield
    finally:
        numba.set_num_threads(before)
