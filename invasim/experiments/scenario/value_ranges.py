"""The values that a sweep or a search tries for one key."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats, Integers
from invasim.errors import InputError, first_repeated
from invasim.experiments.scenario.parameters import Levels
from invasim.settings.base import of_kind
from invasim.settings.distributions import DISTRIBUTIONS, Distribution, Uniform

MAX_POINTS = 200_000
_FORMS = (
    "give a list of values, { min, max }, { from, to, by }, a distribution, or true for a "
    "parameter's own distribution."
)


@dataclass(frozen=True)
class Listed:
    """Values that are each as likely as another."""

    values: list[Any]

    def quantile(self, shares: Floats) -> NDArray[Any]:
        return self.array[self.places(shares)]

    def places(self, shares: Floats) -> Integers:
        return np.minimum(shares * len(self.values), len(self.values) - 1).astype(int)

    @property
    def array(self) -> NDArray[Any]:
        if all(type(value) in (int, float) for value in self.values):
            return np.array(self.values)
        return np.fromiter(self.values, object, len(self.values))


@dataclass(frozen=True)
class Span:
    """Any value between two ends."""

    low: float
    high: float
    is_whole: bool = False

    @property
    def has_whole_ends(self) -> bool:
        return type(self.low) is type(self.high) is int

    def quantile(self, shares: Floats) -> NDArray[Any]:
        if not self.is_whole:
            return self.low + shares * (self.high - self.low)
        above = np.floor(shares * (self.high - self.low + 1))
        return np.minimum(self.low + above, self.high).astype(np.int64)


Spread: TypeAlias = Listed | Span | Distribution


def read_spread(written: Any) -> Spread | None:
    """None stands for a parameter's own distribution."""
    if written is True:
        return None
    if isinstance(written, list):
        if not written or first_repeated(map(str, written)):
            raise InputError("list one value or more, each once.")
        return Listed(written)
    if not isinstance(written, Mapping):
        raise InputError(_FORMS)
    if "distribution" in written:
        return of_kind(written, "distribution", DISTRIBUTIONS)
    if "min" in written:
        Uniform.model_validate(written)
        return Span(written["min"], written["max"])
    if (levels := Levels.model_validate(written)).count > MAX_POINTS:
        raise InputError(f"this makes {levels.count:,} values, and the limit is {MAX_POINTS:,}.")
    values = levels.values
    is_whole = (values % 1 == 0).all() and (abs(values) < 2**53).all()
    return Listed(values.astype(int if is_whole else float).tolist())
