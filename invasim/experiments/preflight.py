"""Checking every name and rate of a scenario before anything runs."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import numpy as np

from invasim.errors import InputError, located, unknown
from invasim.experiments.documents import Document, dotted
from invasim.experiments.measures import AlternativeName
from invasim.experiments.schema import ScenarioFile
from invasim.rules.removal import MethodName
from invasim.rules.scope import Scope, World
from invasim.settings.base import KeyPath, Settings, Value, values_in
from invasim.settings.calendar import Months
from invasim.settings.rates import Expression, PerStage
from invasim.settings.stages import ALL_STAGES, Stages

_CELLS_AT_ONCE = 1_000_000


def preflight(file: ScenarioFile, document: Document, world: World) -> None:
    """Each rate is evaluated for every site and parameter set, in every month that it applies."""
    _require_no_circle(world)
    values = [
        (dotted(document, (*path, *keys)), table, value)
        for path, table in _tables(file)
        for keys, value in values_in(table)
    ]
    for key, _, value in values:
        with located(key):
            _check_reference(value, file, world)
    sets = np.arange(len(world.parameters))
    at_once = max(1, _CELLS_AT_ONCE // (len(world.landscape) * len(world.life_cycle.names)))
    for some_sets in np.split(sets, range(at_once, len(sets), at_once)):
        scope = Scope(world, some_sets)
        for key, table, value in values:
            with located(key):
                _check_rate(value, table, scope)
        with located("species.initial"):
            file.species.initial.check(scope)


def names_used(file: ScenarioFile) -> set[str]:
    """The parameters and layers that the scenario's expressions read."""
    values = (value for _, table in _tables(file) for _, value in values_in(table))
    parts = (part for v in values for part in (v.rates if isinstance(v, PerStage) else [v]))
    return {name for part in parts if isinstance(part, Expression) for name in part.formula.names}


def _tables(file: ScenarioFile) -> Iterator[tuple[KeyPath, Settings]]:
    yield ("parameters",), file.parameters
    yield ("landscape",), file.landscape
    yield ("species",), file.species
    yield from ((("methods", name), method) for name, method in file.methods.items())
    yield from ((("rules", index), rule) for index, rule in enumerate(file.rules))
    for index, alternatives in enumerate(file.alternatives):
        yield from ((("alternatives", index), one.strategy) for one in alternatives)
    yield from ((("objectives", name), measure) for name, measure in file.objectives.items())


def _require_no_circle(world: World) -> None:
    needs = {name: expression.formula.names for name, expression in world.definitions.items()}
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = " -> ".join(error.args[1])
        raise InputError(f"parameters: these are defined in a circle: {circle}.") from None


def _check_reference(value: Value, file: ScenarioFile, world: World) -> None:
    match value:
        case Stages():
            world.life_cycle.indices(value)
        case Months(numbers=numbers) if numbers and world.calendar.month(0) is None:
            raise InputError('months apply only with time.step = "month".')
        case MethodName(name=name) if name not in file.methods:
            raise unknown("method", name, file.methods)
        case AlternativeName(name=name):
            if name not in (names := [one.name for one in file.every_alternative]):
                raise unknown("alternative", name, names)


def _check_rate(value: Value, table: Settings, scope: Scope) -> None:
    if isinstance(value, Expression | PerStage):
        stages = getattr(table, "stages", None)
        if not (isinstance(stages, Stages) and isinstance(value, PerStage)):
            stages = ALL_STAGES
        season = scope.world.calendar.season(getattr(table, "months", Months()))
        for step in season if scope.world.varies_by_month(value) else season[:1]:
            scope.evaluate(value, step, stages)
