"""The `[sweep]` table: which keys to vary, and over what."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, model_validator

from invasim.arrays import Floats
from invasim.errors import InputError, first_repeated, located
from invasim.experiments.parameters import Levels
from invasim.settings.base import Settings, of_kind
from invasim.settings.distributions import DISTRIBUTIONS, Distribution, Uniform

Design: TypeAlias = Literal["grid", "latin_hypercube", "sobol", "morris"]

MAX_KEYS = 100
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
        places = np.minimum(shares * len(self.values), len(self.values) - 1).astype(int)
        return self.array[places]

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

    def quantile(self, shares: Floats) -> NDArray[Any]:
        if not self.is_whole:
            return self.low + shares * (self.high - self.low)
        above = np.floor(shares * (self.high - self.low + 1))
        return np.minimum(self.low + above, self.high).astype(np.int64)


Spread: TypeAlias = Listed | Span | Distribution


def _spread(written: Any) -> Spread | None:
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
    is_whole = type(written["from"]) is type(written["by"]) is int
    return Listed(levels.values.astype(int if is_whole else float).tolist())


def _flattened(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """TOML turns a dotted key without quotes into tables within tables."""
    for key, inner in table.items():
        is_table = isinstance(inner, Mapping) and inner
        is_spread = is_table and (
            isinstance(inner.get("distribution"), str)
            or (
                inner.keys() in ({"min", "max"}, {"from", "to", "by"})
                and not any(isinstance(part, list | Mapping) for part in inner.values())
            )
        )
        if is_table and not is_spread:
            yield from _flattened(inner, f"{path}{key}.")
        else:
            yield path + key, inner


def _spreads(written: Any) -> dict[str, Spread | None]:
    if not isinstance(written, Mapping):
        raise InputError('this must be a table, with a line such as "parameters.growth" = [1, 2].')
    spreads = {}
    for key, inner in _flattened(written):
        with located(key):
            spreads[key] = _spread(inner)
    if len(spreads) > MAX_KEYS:
        raise InputError(f"this has {len(spreads):,} keys, and the limit is {MAX_KEYS}.")
    return spreads


class SweepSettings(Settings):
    design: Design = "grid"
    samples: int | None = Field(default=None, ge=2, le=MAX_POINTS)
    vary: Annotated[dict[str, Spread | None], PlainValidator(_spreads)] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _samples_suit(self) -> Self:
        if self.design == "sobol" and self.samples and self.samples.bit_count() > 1:
            below = 2 ** (self.samples.bit_length() - 1)
            raise InputError(
                f"Sobol `samples` must be a power of 2, such as {below} or {2 * below}."
            )
        return self
