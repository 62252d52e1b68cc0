"""Reverse-mode differentiation of plain NumPy, so that a rule's own code gives its adjoint.

The libraries that do this need their own `numpy` module to be imported in every rule.
"""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from invasim.arrays import Floats
from invasim.errors import InputError

Pull: TypeAlias = Callable[[Floats], Floats]
"""From the slope with respect to a result, to that with respect to one of its inputs."""

_TINY = 1e-300

# Each gives the partial derivative for one input, from the result and the inputs. At a tie, more
# of one input alone cannot raise a minimum. A maximum is shared, so that max(x, 0) - max(-x, 0)
# has the slope of x.
_PARTIALS: dict[np.ufunc, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda y, a, b: 1.0, lambda y, a, b: 1.0),
    np.subtract: (lambda y, a, b: 1.0, lambda y, a, b: -1.0),
    np.multiply: (lambda y, a, b: b, lambda y, a, b: a),
    np.divide: (lambda y, a, b: 1 / b, lambda y, a, b: -y / b),
    np.power: (
        lambda y, a, b: b * np.where(a == 0, _TINY, a) ** (b - 1),
        lambda y, a, b: y * np.log(np.maximum(a, _TINY)),
    ),
    np.minimum: (lambda y, a, b: a < b, lambda y, a, b: b < a),
    np.maximum: (
        lambda y, a, b: np.heaviside(a - b, 0.5),
        lambda y, a, b: np.heaviside(b - a, 0.5),
    ),
    np.negative: (lambda y, a: -1.0,),
    np.absolute: (lambda y, a: np.sign(a),),
    np.square: (lambda y, a: 2 * a,),
    np.sqrt: (lambda y, a: 0.5 / np.maximum(y, 1e-150),),
    np.exp: (lambda y, a: y,),
    np.expm1: (lambda y, a: y + 1,),
    np.log: (lambda y, a: 1 / a,),
    np.log1p: (lambda y, a: 1 / (1 + a),),
    np.tanh: (lambda y, a: 1 - y * y,),
}
_FLAT = (
    np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal,
    np.floor, np.ceil, np.rint, np.sign, np.isfinite,
)  # fmt: skip


class Tape:
    """What was done to some arrays, in order.

    It is one flat list. With an object for each entry, Python's collector would double the time.
    """

    def __init__(self) -> None:
        self._entries: list[Any] = []
        self._arrays = 0

    def track(self, values: Floats, inputs: Sequence[tuple["Traced", Any]] = ()) -> "Traced":
        """Each input comes with a `Pull`, or with the partial derivative of each value."""
        self._arrays += 1
        for one, how in reversed(inputs):
            self._entries += self._arrays, one.place, one.shape, how
        return Traced(values, self, self._arrays)

    def slopes(self, result: "Traced", of: Sequence["Traced"]) -> list[Floats]:
        """Of the sum of the result, with respect to each of some arrays. This uses the tape up."""
        found, wanted = {result.place: np.ones(result.shape)}, {one.place for one in of}
        latest, slope, entries = 0, None, self._entries
        while entries:
            (place, source, shape, how), entries[-4:] = entries[-4:], ()
            if place != latest:
                latest, slope = place, None if place in wanted else found.pop(place, None)
            if slope is not None:
                part = how(slope) if callable(how) else _scaled(slope, how, shape)
                found[source] = found[source] + part if source in found else part
        return [np.broadcast_to(found.get(one.place, 0.0), one.shape) for one in of]


class Traced(NDArrayOperatorsMixin):
    """An array whose arithmetic goes on a tape. Anything else is refused, so no slope is lost."""

    def __init__(self, values: Floats, tape: Tape, place: int) -> None:
        self.values, self.tape, self.place = values, tape, place
        self.shape, self.ndim = values.shape, values.ndim

    def linear(self, forward: Pull, backward: Pull) -> "Traced":
        """The result of a linear map, given with its transpose."""
        return self.tape.track(forward(self.values), [(self, backward)])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])
        is_plain = method == "__call__" and not options and not isinstance(out, np.ndarray)
        if not is_plain or (ufunc not in _PARTIALS and ufunc not in _FLAT):
            _refuse(ufunc.__name__)
        given = [values_of(one) for one in inputs]
        result = ufunc(*given)
        if ufunc in _FLAT:
            return result
        pulls = [
            (one, partial(result, *given))
            for one, partial in zip(inputs, _PARTIALS[ufunc], strict=True)
            if isinstance(one, Traced)
        ]
        traced = self.tape.track(result, pulls)
        if out is not None:
            vars(out).update(vars(traced))
        return traced

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function is np.where and len(given) == 3:
            chosen, *branches = given
            chosen = np.asarray(values_of(chosen), dtype=bool)
            pulls = [
                (one, is_taken)
                for one, is_taken in zip(branches, (chosen, ~chosen), strict=True)
                if isinstance(one, Traced)
            ]
            return self.tape.track(np.where(chosen, *map(values_of, branches)), pulls)
        if function in (np.clip, np.sum):
            return getattr(given[0], function.__name__)(*given[1:], **options)
        if function in (np.shape, np.ndim):
            return function(self.values)
        return _refuse(function.__name__)

    def __getitem__(self, index: Any) -> "Traced":
        shape = self.shape

        def placed(slope: Floats) -> Floats:
            whole = np.zeros(shape)
            parts = index if isinstance(index, tuple) else (index,)
            if any(np.ndim(part) for part in parts):
                np.add.at(whole, index, slope)
            else:
                whole[index] = slope
            return whole

        return self.linear(lambda values: values[index], placed)

    def sum(self, axis: int, *, keepdims: bool = False) -> "Traced":
        shape = self.shape
        kept = tuple(1 if own == axis % self.ndim else n for own, n in enumerate(shape))
        return self.linear(
            lambda values: _summed_to(values, kept) if keepdims else values.sum(axis),
            lambda slope: np.broadcast_to(slope.reshape(kept), shape),
        )

    def clip(self, low: Any, high: Any) -> Any:
        return np.where(self < low, low, np.where(self > high, high, self))

    def any(self, axis: int | None = None) -> Any:
        return self.values.any(axis)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse("this calculation")

    def __bool__(self) -> NoReturn:
        _refuse("this test")

    def __setitem__(self, index: Any, values: Any) -> NoReturn:
        _refuse("assigning to part of an array")

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        _refuse(name)


class NoSlopeError(InputError):
    """A rule does something that the tape cannot follow."""


def values_of(array: Any) -> Any:
    return array.values if isinstance(array, Traced) else array


def _refuse(what: str) -> NoReturn:
    raise NoSlopeError(f"the optimiser cannot find the slope of {what} here.")


def _scaled(slope: Floats, factor: Any, shape: tuple[int, ...]) -> Floats:
    return _summed_to(slope if isinstance(factor, float) and factor == 1 else slope * factor, shape)


def _summed_to(values: Any, shape: tuple[int, ...]) -> Floats:
    """Undo broadcasting. NumPy's own `sum` is many times slower over a short last axis."""
    if values.shape == shape:
        return values
    padded = (1,) * (values.ndim - len(shape)) + shape
    kept = [axis for axis, length in enumerate(padded) if length > 1]
    return np.einsum(values, list(range(values.ndim)), kept).reshape(shape)
