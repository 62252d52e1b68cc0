"""The `[parameters]` table and its sets, and the ranges of values that sweeps and searches try."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, PlainValidator, model_validator

from invasim.arrays import Floats, Integers
from invasim.engine.sampling.streams import Streams
from invasim.errors import InputError, first_repeated
from invasim.gis_data.files import Inputs
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import Table, read_ids
from invasim.model.blueprint import MAX_RUNS
from invasim.rules.context.world import ParameterSets
from invasim.settings.base import Settings, of_kind
from invasim.settings.distributions import (
    DISTRIBUTIONS,
    MAX_NODES,
    Distribution,
    Uniform,
    quadrature,
)
from invasim.settings.rates import Expression

DEFAULT_SETS = 20
_LABEL, _WEIGHT = "set", "weight"

MAX_POINTS = 200_000
_FORMS = (
    "give a list of values, { min, max }, { from, to, by }, a distribution, or true for a "
    "parameter's own distribution."
)


class Levels(Settings):
    """Values that are each tried with every other parameter's: a list, or a range with its ends."""

    levels: list[float] | None = Field(default=None, min_length=1)
    first: float | None = Field(default=None, alias="from")
    to: float | None = None
    by: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _list_or_range(self) -> Self:
        if self.model_fields_set not in ({"levels"}, {"first", "to", "by"}):
            raise InputError("give `levels`, or else `from`, `to` and `by`.")
        if not 1 <= self.count <= MAX_RUNS:
            raise InputError(f"`to` may not be below `from`, nor make over {MAX_RUNS:,} levels.")
        return self

    @property
    def count(self) -> int:
        if self.first is None or self.to is None or self.by is None:
            return len(self.levels or ())
        return math.floor(np.clip((self.to - self.first) / self.by + 1e-9, -1, MAX_RUNS)) + 1

    @property
    def values(self) -> Floats:
        if self.first is None or self.by is None:
            return np.array(self.levels)
        decimals = 12 - math.floor(math.log10(self.by))  # so that 0.1 + 2 * 0.1 is 0.3
        return (self.first + self.by * np.arange(self.count)).round(decimals)


def _parameter(written: Any) -> Distribution | Levels | Expression:
    if isinstance(written, Mapping):
        if "distribution" not in written and written.keys() & {"levels", "from", "to", "by"}:
            return Levels.model_validate(written)
        return of_kind(written, "distribution", DISTRIBUTIONS)
    return Expression.parse(written)


class ParameterSettings(Settings):
    """Every key but `table`, `sets` and `quadrature` is a parameter's name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[Any, PlainValidator(_parameter)]]

    table: str | None = None
    sets: int | None = Field(default=None, ge=1, le=MAX_RUNS)
    quadrature: int | None = Field(default=None, ge=1, le=MAX_NODES)

    @model_validator(mode="after")
    def _sets_apply(self) -> Self:
        if self.quadrature is not None and (self.sets or not self._of_type(Distribution)):
            raise InputError("`quadrature` takes the place of `sets`, and needs a distribution.")
        if self.sets is not None and self.table is not None:
            raise InputError("`sets` does not apply with a `table`, each row of which is a set.")
        if self.sets is not None and not self._of_type(Distribution):
            raise InputError("`sets` does not apply, since no parameter has a distribution.")
        return self

    @property
    def names(self) -> list[str]:
        return list(self.__pydantic_extra__)

    @property
    def definitions(self) -> dict[str, Expression]:
        """Constants, and parameters worked out from others."""
        return self._of_type(Expression)

    def read(self, inputs: Inputs, seed: int) -> ParameterSets:
        distributions: dict[str, Distribution] = self._of_type(Distribution)
        levels = {n: (one.values, np.ones(one.count)) for n, one in self._of_type(Levels).items()}
        if self.quadrature:
            levels |= {n: quadrature(one, self.quadrature) for n, one in distributions.items()}
            distributions = {}
        if self.table is None:
            count = self.sets or (DEFAULT_SETS if distributions else 1)
            labels, weights, values = np.arange(1, count + 1), np.ones(count), {}
        else:
            table = read_table(self.table, inputs)
            labels, weights, values = _labels(table), _weights(table), _columns(table)
            for name in self.names:
                if values.pop(name, None) is not None:
                    inputs.notes.append(f"parameters.{name} replaces that column of {table.name}.")
        if levels:
            labels, weights, values = _crossed(weights, values, levels)
        sets = np.arange(len(labels))
        streams = Streams.seeded(seed, sets, np.zeros_like(sets)).branch("parameters")
        for name, distribution in distributions.items():
            streams.enter(0, name)
            values[name] = distribution.quantile(streams.uniforms(np.zeros(1, np.int64))[:, 0])
        weights, priors = weights / weights.sum(), self._of_type(Distribution)
        return ParameterSets(labels, weights, values, bool(distributions), priors)

    def _of_type(self, kind: type) -> dict[str, Any]:
        entries = self.__pydantic_extra__.items()
        return {name: entry for name, entry in entries if isinstance(entry, kind)}


def _crossed(
    weights: Floats,
    columns: Mapping[str, NDArray[Any]],
    levels: Mapping[str, tuple[Floats, Floats]],
) -> tuple[NDArray[Any], Floats, dict[str, NDArray[Any]]]:
    """Each set with every combination of the weighted levels. The last varies fastest."""
    shape = (len(weights), *(len(own) for own, _ in levels.values()))
    if (count := math.prod(shape)) > MAX_RUNS:
        raise InputError(f"the levels make {count:,} sets, and the limit is {MAX_RUNS:,}.")
    rows, *places = np.unravel_index(np.arange(count), shape)
    values = {name: column[rows] for name, column in columns.items()}
    weights = weights[rows]
    for (name, (own, shares)), at in zip(levels.items(), places, strict=True):
        values[name], weights = own[at], weights * shares[at]
    return np.arange(1, count + 1), weights, values


def _labels(table: Table) -> NDArray[Any]:
    return read_ids(table, _LABEL) if table.find([_LABEL]) else np.arange(1, len(table.frame) + 1)


def _weights(table: Table) -> Floats:
    weights = table.numbers(_WEIGHT) if table.find([_WEIGHT]) else np.ones(len(table.frame))
    if (bad := ~(np.isfinite(weights) & (weights > 0))).any():
        row = table.frame.index[bad][0]
        raise InputError(f'{table.name}, row {row}: the "{_WEIGHT}" must be a number above 0.')
    return weights


def _columns(table: Table) -> dict[str, NDArray[Any]]:
    names = [name for name in table.columns if name.lower() not in (_LABEL, _WEIGHT)]
    return {name: table.values(name) for name in names}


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
