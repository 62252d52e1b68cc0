"""The values behind the names in a scenario's expressions, for one batch of runs."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats, Integers, Rates, read_only
from invasim.engine.axes import Axes
from invasim.errors import InputError, unknown
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers import Layer
from invasim.settings.calendar import Calendar
from invasim.settings.rates import Expression, PerStage, Rate, Total
from invasim.settings.stages import ALL_STAGES, LifeCycle, Selection

Derived = TypeVar("Derived")

_parsed = lru_cache(maxsize=1024)(Expression.parse)


@dataclass(frozen=True)
class ParameterSets:
    """The parameters that are drawn or read from a table. Each array is [set]."""

    labels: NDArray[Any]
    weights: Floats
    values: Mapping[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class World:
    """Where, when and what: everything that a rule's rates can depend on."""

    landscape: Landscape
    calendar: Calendar
    life_cycle: LifeCycle
    parameters: ParameterSets
    layers: Mapping[str, Layer]
    definitions: Mapping[str, Expression]
    """Names that stand for expressions, such as `area`."""

    @cached_property
    def names(self) -> list[str]:
        return [*self.parameters.values, *self.layers, *self.definitions]

    def varies_by_month(self, rate: Rate) -> bool:
        parts = rate.rates if isinstance(rate, PerStage) else (rate,)
        return any(self._is_monthly(name) for part in parts for name in part.formula.names)

    def _is_monthly(self, name: str) -> bool:
        if name in self.definitions:
            return self.varies_by_month(self.definitions[name])
        return name in self.layers and self.layers[name].is_monthly


class Scope:
    """Evaluates rates for runs with the given parameter sets, each rate once."""

    def __init__(self, world: World, sets: Integers) -> None:
        self.world = world
        self.sets = sets
        self.axes = Axes(world.parameters.labels[sets], world.landscape.ids, world.life_cycle.names)
        self._remembered: dict[Hashable, Any] = {}

    def evaluate(self, rate: Rate | str, step: int, stages: Selection = ALL_STAGES) -> Rates:
        """A rate's checked values. They are 0 outside the given stages."""
        month = self.world.calendar.month(step)
        if isinstance(rate, str):
            rate = _parsed(rate)
        key = (rate, stages, month if self.world.varies_by_month(rate) else None)
        return self._remember(key, lambda: self._by_stage(rate, month, stages))

    def derive(self, build: Callable[..., Derived], step: int, *rates: Rate) -> Derived:
        """`build(landscape, *values)`, worked out again only if the rates' values change."""
        values = [self.evaluate(rate, step) for rate in rates]
        key = (build, *map(id, values))  # evaluate() keeps the arrays alive
        return self._remember(key, lambda: build(self.world.landscape, *values))

    def _remember(self, key: Hashable, work: Callable[[], Derived]) -> Derived:
        if key not in self._remembered:
            self._remembered[key] = work()
        return self._remembered[key]

    def _by_stage(self, rate: Rate, month: int | None, stages: Selection) -> Rates:
        life_cycle = self.world.life_cycle
        chosen = life_cycle.indices(stages)
        if isinstance(rate, PerStage):
            parts = rate.by_stage(life_cycle, chosen)
        else:
            parts = dict.fromkeys(chosen, rate)
        values = {part: self._checked(part, month) for part in dict.fromkeys(parts.values())}
        if len(values) == 1 and len(chosen) == len(life_cycle.names):
            return read_only(*values.values())
        replicates, sites, _ = np.broadcast_shapes(*(array.shape for array in values.values()))
        rates = np.zeros((replicates, sites, len(life_cycle.names)))
        for stage, part in parts.items():
            rates[..., stage] = values[part][..., 0]
        return read_only(rates)

    def _checked(self, expression: Expression, month: int | None) -> Rates:
        values = expression.formula(lambda name: self._lookup(name, month))
        values = values.reshape(1, 1, 1) if values.ndim == 0 else values
        self.axes.require(values, expression.bounds, f'"{expression.text}"')
        if isinstance(expression, Total) and values.shape[1] > 1:
            raise InputError(f'"{expression.text}" differs among sites, and one number is needed.')
        return values

    def _lookup(self, name: str, month: int | None) -> NDArray[Any]:
        world = self.world
        if name in world.definitions:
            return self._checked(world.definitions[name], month)
        if name in world.layers:
            layer = world.layers[name]
            return (layer.values[month] if layer.is_monthly else layer.values).reshape(1, -1, 1)
        if name in world.parameters.values:
            return world.parameters.values[name][self.sets].reshape(-1, 1, 1)
        if name == "area":
            raise InputError("a river has no `area` until landscape.area gives one.")
        raise unknown("name", name, world.names, "Define it under [parameters] or [layers].")
