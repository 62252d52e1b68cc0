"""How the engine's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

from invasim.engine.sampling import hashing
from invasim.engine.threads import WHOLE, Part, side_by_side, threads

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices an edit to a kernel's own file, but not to the functions that it calls.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_REVISION = hashlib.sha256(_SOURCE).hexdigest()[:8]

# No checks for division by zero, and no entry point for Python, which would only slow compiling.
_CALLED = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def allocating(function: Function) -> Function:
    """Compile a function that kernels call, and that makes arrays."""
    return numba.njit(**_CALLED)(function)


def bounding(function: Function) -> Function:
    """Like `allocating`, for bounds that allow for rounding, which may then differ by processor."""
    return numba.njit(**_CALLED, fastmath={"contract", "nsz"})(function)


def inlined(function: Function) -> Function:
    """Compile a function into its callers, without the slow counting of references to arrays."""
    return numba.njit(**_CALLED, forceinline=True, _nrt=False)(function)


def kernel(*, least_for_a_thread: int) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Compile a function that loops over its `share` of the work, and keep the result on disk.

    Callers leave out its first argument, the part. Threads join in by the size of its second.
    """

    def shared(function: Callable[..., None]) -> Callable[..., None]:
        compiled = serial_kernel(function)

        def call(*arguments: Any) -> None:
            parts = arguments[0].size // least_for_a_thread
            if parts > 1 and threads() > 1:
                side_by_side(compiled, min(parts, threads()), arguments)
            else:
                compiled(WHOLE, *arguments)

        return call

    return shared


def serial_kernel(function: Function) -> Function:
    """Compile a function for one thread, and keep the result on disk if there is anywhere to."""
    function.__qualname__ += f"_{_REVISION}"
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the installation nor the home folder can be written
        return numba.njit(nogil=True, error_model="numpy")(function)


child = inlined(hashing.child)
uniform = inlined(hashing.uniform)


@inlined
def share(part: Part, items: int) -> range:
    number, parts = part
    return range(items * number // parts, items * (number + 1) // parts)
