"""Running every alternative under every parameter set, in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from invasim.agents.owners.roster import Roster
from invasim.arrays import Floats, Integers
from invasim.engine.axes import runs_at_once
from invasim.engine.compiled import using_threads
from invasim.errors import located
from invasim.experiments.outcomes import Measure
from invasim.experiments.provenance import describe_run
from invasim.experiments.recording import Recording
from invasim.experiments.results import Results
from invasim.experiments.scenario import Scenario
from invasim.experiments.statistics import summarise
from invasim.experiments.tracking import Tracker
from invasim.model.engines import choose_engine
from invasim.model.invasion import InvasionModel

Progress = Callable[[str, float], None]
"""Told the alternative that is running, and the share of all the work that is done."""

_RUNS_IN_A_BATCH = 60_000
_RECORDS_IN_A_BATCH = 1_200_000  # runs x steps
_RUNS_IN_A_BATCH_OF_AGENTS = 8


def run_ensemble(
    scenario: Scenario,
    names: Sequence[str],
    *,
    workers: int | None = None,
    batch_size: int | None = None,
    progress: Progress = lambda name, done: None,
) -> Results:
    """Neither `workers` nor `batch_size` changes the results."""
    with using_threads(workers), located(scenario.label):
        return _Ensemble(
            scenario, names, batch_size or runs_in_a_batch(scenario), progress
        ).results()


def runs_in_a_batch(scenario: Scenario) -> int:
    if scenario.behaviour:
        return 1  # so that `model.space` and `model.agents` hold only an invader's own run
    engine = choose_engine(scenario.run.engine, scenario.behaviour, ensemble=True)
    most = _RUNS_IN_A_BATCH_OF_AGENTS if engine in ("agents", "hybrid") else _RUNS_IN_A_BATCH
    world = scenario.world
    by_cells = runs_at_once(len(world.landscape), len(world.life_cycle.names))
    return max(1, min(most, by_cells, _RECORDS_IN_A_BATCH // world.calendar.steps))


def _territories(roster: Roster) -> pd.DataFrame:
    types = [settings.type or "own payoff" for settings in roster.settings]
    columns = {"owner": roster.names, "type": types, "sites": roster.sites_held}
    return geopandas.GeoDataFrame(columns, geometry=roster.shapes, crs=roster.landscape.crs)


@dataclass
class _Ensemble:
    scenario: Scenario
    names: Sequence[str]
    batch_size: int
    progress: Progress
    _steps_done: int = field(default=0, init=False)
    _has_drawn: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        scenario, parameters = self.scenario, self.scenario.world.parameters
        self._sets, self._replicates = np.divmod(np.arange(scenario.runs), scenario.replicates)
        self._weights = (parameters.weights / parameters.weights.max())[self._sets]
        wanted = (measure.baseline for measure in scenario.objectives.values())
        self._baselines: dict[Any, Floats] = {key: np.empty(0) for key in wanted if key}

    def results(self) -> Results:
        for name, measure in self._baselines:
            self._baselines[name, measure] = self._baseline(name, measure)
        tables = zip(*map(self._alternative, self.names), strict=True)
        summary, runs, series, maps, owners = (pd.concat(t, ignore_index=True) for t in tables)
        parameters = self.scenario.world.parameters
        sets = {"parameter_set": parameters.labels, "weight": parameters.weights}
        record = describe_run(self.scenario, self.names)
        record["by_chance"] |= self._has_drawn
        drawn = {name + "_value" * (name in sets): v for name, v in parameters.values.items()}
        roster = self.scenario.roster
        others = {"owners": owners, "territories": _territories(roster)} if roster else {}
        return Results(summary, runs, series, maps, pd.DataFrame(sets | drawn), others, record)

    def _baseline(self, name: str, measure: Measure) -> Floats:
        """Run in a pass of its own, so that no run's final state has to be kept till later."""
        values = [found[name] for *_, found in self._batches(name, {name: measure})]
        return np.concatenate(values).reshape(-1, self.scenario.replicates).mean(axis=1)

    def _alternative(self, name: str) -> list[pd.DataFrame]:
        objectives = self.scenario.objectives
        recording = Recording(self.scenario, self._weights)
        values = {objective: np.empty(self.scenario.runs) for objective in objectives}
        for runs, model, found in self._batches(name, objectives):
            recording.add(runs, model)
            for objective in objectives:
                values[objective][runs] = found[objective]
        labels = self.scenario.world.parameters.labels[self._sets]
        tables = [
            pd.DataFrame({"objective": o, **summarise(values[o], self._weights)} for o in values),
            pd.DataFrame({"parameter_set": labels, "replicate": self._replicates + 1, **values}),
            recording.timeseries(),
            recording.map(),
            recording.owners(),
        ]
        for table in tables:
            table.insert(0, "alternative", name)
        return tables

    def _batches(
        self, name: str, measures: Mapping[str, Measure]
    ) -> Iterator[tuple[Integers, InvasionModel, dict[str, Floats]]]:
        scenario = self.scenario
        passes = len(self.names) + len(self._baselines)
        all_steps = passes * scenario.runs * scenario.world.calendar.steps
        for runs in np.array_split(np.arange(scenario.runs), -(-scenario.runs // self.batch_size)):
            sets, replicates = self._sets[runs] + 1, self._replicates[runs] + 1
            model = InvasionModel(scenario, name, parameter_set=sets, replicate=replicates)
            trackers = {
                objective: Tracker(objective, measure, model, self._baseline_of(measure, runs))
                for objective, measure in measures.items()
            }
            while model.running:
                with located(f'the alternative "{name}"'):
                    model.step()
                self._steps_done += len(runs)
                self.progress(name, self._steps_done / all_steps)
            yield runs, model, {objective: one.value() for objective, one in trackers.items()}
            self._has_drawn |= model.now.has_drawn
            model.release()

    def _baseline_of(self, measure: Measure, runs: Integers) -> Floats:
        if measure.baseline is None:
            return np.zeros(len(runs))
        return self._baselines[measure.baseline][self._sets[runs]]
