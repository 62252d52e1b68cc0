"""How the engine's functions are compiled and cached.

numba takes half a second to start, so it is left until a kernel is first called.
"""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar, cast

from invasim.engine.sampling import hashing
from invasim.engine.threads import WHOLE, Part, side_by_side, threads

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache notices an edit to a kernel's own file, but not to the functions that it calls.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_REVISION = hashlib.sha256(_SOURCE).hexdigest()[:8]

# No checks for division by zero, and no entry point for Python, which would only slow compiling.
_CALLED = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


_unannounced: list[tuple[Callable[..., Any], dict[str, Any]]] = []
_starting, _has_started = Lock(), False


def allocating(function: Function) -> Function:
    """Compile a function that kernels call, and that makes arrays. Python calls it as it is."""
    return _for_kernels(function)


def bounding(function: Function) -> Function:
    """Like `allocating`, for bounds that allow for rounding, which may then differ by processor."""
    return _for_kernels(function, fastmath={"contract", "nsz"})


def inlined(function: Function) -> Function:
    """Compile a function into its callers, without the slow counting of references to arrays."""
    return _for_kernels(function, forceinline=True, _nrt=False)


def _for_kernels(function: Function, **options: Any) -> Function:
    _unannounced.append((function, _CALLED | options))
    return function


def kernel(*, least_for_a_thread: int) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Compile a function that loops over its `share` of the work, and keep the result on disk.

    Callers leave out its first argument, the part. Threads join in by the size of its second.
    """

    def shared(function: Callable[..., None]) -> Callable[..., None]:
        @wraps(function)
        def call(*arguments: Any) -> None:
            parts = arguments[0].size // least_for_a_thread
            if parts > 1 and threads() > 1:
                side_by_side(_compiled(function), min(parts, threads()), arguments)
            else:
                _compiled(function)(WHOLE, *arguments)

        return call

    return shared


def serial_kernel(function: Function) -> Function:
    """Compile a function for one thread, and keep the result on disk if there is anywhere to."""
    return cast(Function, wraps(function)(lambda *arguments: _compiled(function)(*arguments)))


def twinned_kernel(in_numpy: Callable[..., Any]) -> Callable[[Function], Function]:
    """A `serial_kernel` that checking a scenario needs.

    Its twin stands in until numba has started, and must give the very same bits.
    """

    def twinned(function: Function) -> Function:
        @wraps(function)
        def call(*arguments: Any) -> Any:
            return _compiled(function)(*arguments) if _has_started else in_numpy(*arguments)

        return cast(Function, call)

    return twinned


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    global _has_started
    with _starting:
        import numba

        _has_started = True
        while _unannounced:
            _announce(*_unannounced.pop())
    function.__qualname__ = f"{function.__name__}_{_REVISION}"
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the installation nor the home folder can be written
        return numba.njit(nogil=True, error_model="numpy")(function)


def _announce(helper: Callable[..., Any], options: dict[str, Any]) -> None:
    from numba.extending import overload

    # A loop of a constant length must be known as such, or the loop around it is not vectorised.
    overload(helper, options, strict=False, prefer_literal=True)(lambda *types: helper)


child = inlined(hashing.child)
uniform = inlined(hashing.uniform)


@inlined
def share(part: Part, items: int) -> range:
    number, parts = part
    return range(items * number // parts, items * (number + 1) // parts)
