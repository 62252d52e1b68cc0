"""Running every alternative under every parameter set, in batches."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd

from invasim.agents.owners.roster import Roster
from invasim.arrays import Floats, Integers
from invasim.engine.axes import runs_at_once
from invasim.engine.threads import threads, using_threads
from invasim.errors import InputError, located
from invasim.experiments.outcomes import Measure
from invasim.experiments.provenance import describe_run
from invasim.experiments.recording import Recording
from invasim.experiments.results import Results
from invasim.experiments.scenario import Scenario
from invasim.experiments.statistics import summarise
from invasim.experiments.tracking import Tracker
from invasim.experiments.workers import Tell, can_fork, one_by_one, side_by_side
from invasim.model.engines import choose_engine
from invasim.model.invasion import InvasionModel

Progress = Callable[[str, float], None]
"""Told the alternative that is running, and the share of all the work that is done."""

_RUNS_IN_A_BATCH = 60_000
_RECORDS_IN_A_BATCH = 1_200_000  # runs x steps
_RUNS_IN_A_BATCH_OF_AGENTS = 8
_CELLS_LIKE_A_STEP = 30_000  # Python's part of a step takes about as long as this many cells
_CELLS_WORTH_FORKING = 30_000_000  # about a second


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


class _Finished(NamedTuple):
    tables: dict[str, pd.DataFrame]
    has_drawn: bool


@dataclass
class _Ensemble:
    scenario: Scenario
    names: Sequence[str]
    batch_size: int
    progress: Progress

    def __post_init__(self) -> None:
        scenario, parameters = self.scenario, self.scenario.world.parameters
        self._sets, self._replicates = np.divmod(np.arange(scenario.runs), scenario.replicates)
        self._weights = (parameters.weights / parameters.weights.max())[self._sets]
        wanted = (measure.baseline for measure in scenario.objectives.values())
        self._baselines: dict[tuple[str, Measure], Floats] = {
            key: np.empty(0) for key in wanted if key
        }

    def results(self) -> Results:
        wanted = list(self._baselines)
        found = self._each(
            lambda task, tell: self._baseline(*wanted[task], tell=tell), [n for n, _ in wanted], 0
        )
        self._baselines = dict(zip(wanted, found, strict=True))
        finished = self._each(
            lambda task, tell: self._alternative(self.names[task], tell), self.names, len(wanted)
        )
        names = dict.fromkeys(name for one in finished for name in one.tables)
        tables = {
            name: pd.concat([one.tables.get(name) for one in finished], ignore_index=True)
            for name in names
        }
        summary, runs, series, maps = map(tables.pop, ("summary", "runs", "timeseries", "maps"))
        parameters = self.scenario.world.parameters
        sets = {"parameter_set": parameters.labels, "weight": parameters.weights}
        record = describe_run(self.scenario, self.names)
        record["by_chance"] |= any(one.has_drawn for one in finished)
        drawn = {name + "_value" * (name in sets): v for name, v in parameters.values.items()}
        if roster := self.scenario.roster:
            tables["territories"] = _territories(roster)
        return Results(summary, runs, series, maps, pd.DataFrame(sets | drawn), tables, record)

    def _each(self, work: Callable[[int, Tell], Any], names: Sequence[str], past: int) -> list[Any]:
        """One pass through all the runs for each name, after some that are `past`."""
        passes = len(self.names) + len(self._baselines)

        def watch(task: int, done: float) -> None:
            self.progress(names[task], (past + done * len(names)) / passes)

        if not self._suits_processes(len(names)):
            return list(one_by_one(work, len(names), watch))
        self._load_kernels(names[0])
        return list(side_by_side(work, len(names), watch))

    def _suits_processes(self, passes: int) -> bool:
        """A large map is left to the kernels' threads, which need only one copy of it."""
        scenario, world = self.scenario, self.scenario.world
        shape = len(world.landscape), len(world.life_cycle.names)
        batches = -(-scenario.runs // self.batch_size)
        a_step = scenario.runs * shape[0] * shape[1] + batches * _CELLS_LIKE_A_STEP
        is_long = passes * world.calendar.steps * a_step > _CELLS_WORTH_FORKING
        return is_long and runs_at_once(*shape) > 1 and min(passes, threads()) > 1 and can_fork()

    def _load_kernels(self, name: str) -> None:
        """Once, here, and not again in each fork."""
        with suppress(InputError):  # the run itself will say what is wrong, and where
            model = InvasionModel(self.scenario, name, replicate=[1])
            model.step()
            model.release()

    def _baseline(self, name: str, measure: Measure, tell: Tell) -> Floats:
        """Run in a pass of its own, so that no run's final state has to be kept till later."""
        values = [found[name] for *_, found in self._batches(name, {name: measure}, tell)]
        return np.concatenate(values).reshape(-1, self.scenario.replicates).mean(axis=1)

    def _alternative(self, name: str, tell: Tell) -> _Finished:
        objectives = self.scenario.objectives
        recording = Recording(self.scenario, self._weights)
        values = {objective: np.empty(self.scenario.runs) for objective in objectives}
        has_drawn = False
        for runs, model, found in self._batches(name, objectives, tell, recording.follow):
            has_drawn |= model.now.has_drawn
            recording.add(runs, model)
            for objective in objectives:
                values[objective][runs] = found[objective]
        labels = self.scenario.world.parameters.labels[self._sets]
        summaries = ({"objective": o, **summarise(values[o], self._weights)} for o in values)
        runs_table = {"parameter_set": labels, "replicate": self._replicates + 1, **values}
        tables = {"summary": pd.DataFrame(summaries), "runs": pd.DataFrame(runs_table)}
        tables |= recording.tables()
        for table in tables.values():
            table.insert(0, "alternative", name)
        return _Finished(tables, has_drawn)

    def _batches(
        self,
        name: str,
        measures: Mapping[str, Measure],
        tell: Tell,
        follow: Callable[[InvasionModel], None] = lambda model: None,
    ) -> Iterator[tuple[Integers, InvasionModel, dict[str, Floats]]]:
        scenario, steps = self.scenario, self.scenario.world.calendar.steps
        all_runs, where = scenario.runs, located(f'the alternative "{name}"')
        for runs in np.array_split(np.arange(all_runs), -(-all_runs // self.batch_size)):
            sets, replicates = self._sets[runs] + 1, self._replicates[runs] + 1
            model = InvasionModel(scenario, name, parameter_set=sets, replicate=replicates)
            follow(model)
            trackers = {
                objective: Tracker(objective, measure, model, self._baseline_of(measure, runs))
                for objective, measure in measures.items()
            }
            while model.running:
                with where:
                    model.step()
                tell((int(runs[0]) + len(runs) * model.steps / steps) / all_runs)
            yield runs, model, {objective: one.value() for objective, one in trackers.items()}
            model.release()

    def _baseline_of(self, measure: Measure, runs: Integers) -> Floats:
        if measure.baseline is None:
            return np.zeros(len(runs))
        return self._baselines[measure.baseline][self._sets[runs]]
