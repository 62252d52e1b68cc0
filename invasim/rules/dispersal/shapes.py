"""Kernel shapes. Each gives the share of leavers that travel beyond a distance."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.settings.base import Registry, is_built_in

Shape: TypeAlias = Callable[..., Floats]
Beyond: TypeAlias = Callable[[Floats], Floats]
"""The share that travel further than each of some distances in metres."""

KERNELS: Registry[Shape] = Registry("kernel")

NEGLIGIBLE = 1e-6
"""A kernel is cut where this share is left beyond, and the rest is scaled up to make 1."""


def kernel(function: Shape) -> Shape:
    """Make a function a kernel shape that a scenario can name.

    Args:
        function: it returns the share that travel beyond a `distance`, which is in multiples of the
            rule's `scale`. It may also take `shape`, and `along_line`, which is true on a river.

    Example::

        @invasim.kernel
        def pareto(distance, shape):
            return (1 + distance) ** -shape
    """
    KERNELS.add(function.__name__.lower(), function)
    return function


def takes(function: Shape, argument: str) -> bool:
    return argument in signature(function).parameters


def with_arguments(function: Shape, **arguments: Any) -> Callable[[Floats], Floats]:
    wanted = {name: value for name, value in arguments.items() if takes(function, name)}
    given = partial(function, **wanted)
    return given if is_built_in(function) else _for_arrays(given, function.__name__)


def _for_arrays(function: Shape, name: str) -> Beyond:
    """A user's kernel may be written for one distance at a time, as with `math.exp` or `if`."""
    try:
        takes_arrays = np.shape(function(np.array([0.5, 1.0]))) == (2,)
    except (TypeError, ValueError):
        takes_arrays = False

    def one_at_a_time(distance: float) -> float:
        try:
            return float(function(np.float64(distance)))
        except (ArithmeticError, TypeError, ValueError) as error:
            if isinstance(error, OverflowError) and distance > 1:  # as in 1 / exp(distance)
                return 0
            raise InputError(
                f'the kernel "{name}" fails at a distance of {distance:g} times `scale`: {error}. '
                "It must give a share for every distance from 0 up."
            ) from None

    if takes_arrays:
        return lambda distances: np.reshape(function(np.ravel(distances)), np.shape(distances))
    return np.vectorize(one_at_a_time, otypes=[np.float64])


@kernel
def gaussian(distance: Floats, along_line: bool) -> Floats:
    """`scale` is the standard deviation on each axis."""
    return special.erfc(distance / np.sqrt(2)) if along_line else np.exp(-(distance**2) / 2)


@kernel
def exponential(distance: Floats, along_line: bool) -> Floats:
    """The density of landings falls exponentially. `scale` is the mean distance."""
    return np.exp(-distance) if along_line else (1 + 2 * distance) * np.exp(-2 * distance)


@kernel
def cauchy(distance: Floats, along_line: bool) -> Floats:
    """Along any one axis, half go further than `scale`."""
    return 2 / np.pi * np.arctan2(1, distance) if along_line else 1 / np.hypot(1, distance)


def _two_dimensional_t(distance: Floats, shape: float) -> Floats:
    """Clark's 2Dt, with u = scale^2 and p = shape."""
    if shape > 1e6:  # 1 + distance^2 has lost the digits that then matter
        return np.exp(-shape * np.log1p(distance**2))
    return (1 + distance**2) ** -shape


KERNELS.add("2dt", _two_dimensional_t)


@kernel
def lognormal(distance: Floats, shape: float) -> Floats:
    """`scale` is the median distance, and `shape` the standard deviation of its logarithm."""
    return special.ndtr(-np.log(np.maximum(distance, 1e-300)) / shape)


def reach_of(beyond: Beyond, most: float) -> float:
    """The distance past which a negligible share travel, or `most` if that is less."""
    distances = most * np.geomspace(1e-9, 1, 4000)
    return float(distances[np.append(beyond(distances[:-1]) <= NEGLIGIBLE, True).argmax()])


def cut_at(beyond: Beyond, limit: float) -> Beyond:
    lost = float(beyond(np.array([limit]))[0])
    return lambda metres: np.maximum(beyond(metres) - lost, 0) / (1 - lost)
