"""The socket for recorders: what to watch in a run, how to add it up, and the tables it makes."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import NDArray

from invasim.arrays import Floats, Integers
from invasim.experiments.analysis import Output, analyses
from invasim.experiments.ensemble.tallies import Key, Tally
from invasim.settings.base import Registry

if TYPE_CHECKING:
    from invasim.experiments.results.record import RunRecord
    from invasim.experiments.scenario.loading import Scenario
    from invasim.model.invasion import InvasionModel

RECORDERS: Registry[Recorder] = Registry("recorder")


@dataclass
class Batch:
    """Some `runs` of one alternative, which one model carries, before its first step."""

    scenario: Scenario
    model: InvasionModel
    runs: Integers
    tally: Tally

    @cached_property
    def weights(self) -> Floats:
        return self.scenario.weights_of(self.runs)

    def add(self, key: Key, values: NDArray[Any], sites: Integers | None = None) -> None:
        """Towards a mean over runs, which lie along the last axis. It may be for some `sites`."""
        self.tally.add(key, values, self.weights, sites)

    def each_year(self, note: Callable[[int], None]) -> None:
        """Have it called at the end of each year, with the years done."""
        model, steps = self.model, self.scenario.world.calendar.steps_per_year
        model.watch(lambda: None if model.steps % steps else note(model.steps // steps))

    def at_end(self, note: Callable[[], None]) -> None:
        self.each_year(lambda year: note() if year == self.scenario.world.calendar.years else None)


class Recorder(Output):
    """It keeps nothing itself, since batches run in other processes: all goes in the tally."""

    table_files: tuple[str, ...] = ()
    """For its tables, each as .csv, .parquet or .gpkg. They are read back with the results."""
    is_optional = True
    """Whether it works only if `run.record` has its `key`."""

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that asks for it, if it cannot serve."""

    def applies(self, scenario: Scenario, alternatives: Sequence[str]) -> bool:
        return not self.is_optional or self.key in scenario.run.record

    def watch(self, batch: Batch) -> None:
        raise NotImplementedError

    def close(self, tally: Tally, scenario: Scenario) -> None:
        """Once a tally has every run, make it smaller if that can be done."""

    def tables(self, tally: Tally, scenario: Scenario) -> Mapping[str, pd.DataFrame]:
        """For one alternative, by the stems of their files."""
        raise NotImplementedError

    def shared_tables(self, scenario: Scenario) -> Mapping[str, pd.DataFrame]:
        """Those that are the same for all alternatives."""
        return {}

    def is_in(self, record: RunRecord) -> bool:
        return {*self.table_files} <= {*record["tables"]}


def add_recorder(recorder: Recorder) -> None:
    RECORDERS.add(recorder.key, recorder)


def recorders() -> list[Recorder]:
    _import_built_in()
    return [RECORDERS.get(key) for key in sorted(RECORDERS)]


def outputs_in(record: RunRecord) -> list[Output]:
    return [one for one in (*analyses(), *recorders()) if one.is_in(record)]


@cache
def _import_built_in() -> None:
    for module in pkgutil.iter_modules(import_module(__package__).__path__):
        import_module(f"{__package__}.{module.name}")
