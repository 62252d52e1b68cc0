"""Runs in chunks, which are what is handed to workers and saved as it finishes.

A scenario alone decides where its chunks begin, so no result depends on who ran them.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from invasim.agents.monitoring.patrol import Patrol
from invasim.agents.monitoring.projecting import points_of
from invasim.agents.strategies import parts_of
from invasim.agents.timetable import Scheduled
from invasim.arrays import Floats, Integers, in_parts
from invasim.engine.window import runs_at_once
from invasim.errors import InputError, RunError, located
from invasim.estimation.occupancy import OccupancyModel
from invasim.experiments.ensemble.tallies import Tally
from invasim.experiments.outcomes import Tracker
from invasim.experiments.recorders.recorder import Batch, Recorder
from invasim.experiments.scenario.loading import Scenario
from invasim.experiments.workers.pool import Tell, on_one_thread
from invasim.model.blueprint import choose_engine

if TYPE_CHECKING:
    from invasim.model.invasion import InvasionModel

_RUNS_IN_A_BATCH = 60_000
_RECORDS_IN_A_BATCH = 1_200_000  # runs x steps
_RUNS_IN_A_BATCH_OF_AGENTS = 8
_RUNS_IN_A_SMALL_CHUNK = 8  # each chunk carries its own copy of the maps


def runs_in_a_batch(scenario: Scenario) -> int:
    if scenario.behaviour or scenario.has_own_agents:
        return 1  # so that `model.space` and `model.agents` hold only an agent's own run
    engine = choose_engine(scenario.run.engine, scenario.behaviour, ensemble=True)
    most = _RUNS_IN_A_BATCH_OF_AGENTS if engine in ("agents", "hybrid") else _RUNS_IN_A_BATCH
    world = scenario.world
    by_cells = runs_at_once(
        len(world.landscape), len(world.life_cycle.names) * _projections(scenario)
    )
    return max(1, min(most, by_cells, _RECORDS_IN_A_BATCH // world.calendar.steps))


def _runs_in_a_chunk(scenario: Scenario) -> int:
    return max(runs_in_a_batch(scenario), _RUNS_IN_A_SMALL_CHUNK)


def _projections(scenario: Scenario) -> int:
    """The most copies of each run that a patrol which learns keeps."""
    lineages = (line for one in scenario.alternatives.values() for line in one.strategy.lineages())
    learning = (line for line in lineages if isinstance(line[-1], Patrol) and line[-1].learns)
    models = map(scenario.monitoring.model_for, learning)
    return max((points_of(one) for one in models if not isinstance(one, OccupancyModel)), default=1)


def model_of(scenario: Scenario, alternative: str, runs: Integers) -> "InvasionModel":
    """For a batch of its runs, which count from 0 and go set by set."""
    from invasim.model.invasion import InvasionModel  # brings in Mesa, which is slow

    sets, replicates = np.divmod(runs, scenario.replicates)
    return InvasionModel(scenario, alternative, parameter_set=sets + 1, replicate=replicates + 1)


class Course(NamedTuple):
    """All the runs of one alternative, in one of a study's scenarios."""

    scenario: int
    alternative: str
    baseline_for: str | None = None
    """An objective, if it is run only to give that its baseline."""


class Chunk(NamedTuple):
    course: Course
    runs: range
    baselines: Mapping[str, Floats]
    """By objective, for each parameter set that the runs reach. Without one they give their own."""


@dataclass(eq=False)
class Study:
    """Some scenarios, and what to keep of their runs. A worker calls it with each chunk."""

    scenarios: Sequence[Scenario]
    recorders: Sequence[Recorder]
    batch_size: int | None = None
    _latest: int = field(default=0, init=False)

    def chunks(self, course: Course, baselines: Mapping[str, Floats]) -> Iterator[Chunk]:
        scenario = self.scenarios[course.scenario]
        for runs in in_parts(range(scenario.runs), _runs_in_a_chunk(scenario)):
            sets = slice(runs[0] // scenario.replicates, runs[-1] // scenario.replicates + 1)
            yield Chunk(course, runs, {name: means[sets] for name, means in baselines.items()})

    def baseline_courses(self, number: int, names: Sequence[str]) -> dict[str, Course]:
        """By objective. One of the `names` is run only once, if its batches can give their own."""
        scenario = self.scenarios[number]
        wanted = {name: one.baseline for name, one in scenario.objectives.items() if one.baseline}
        alternatives = {alternative for alternative, _ in wanted.values()}
        if (
            len(alternatives) == 1
            and alternatives <= {*names}
            and not any(scenario.objectives[name].observes for name in wanted)
            and self._keeps_sets_whole(scenario)
        ):
            return dict.fromkeys(wanted, Course(number, *alternatives))
        shared = {one: Course(number, one[0], name) for name, one in wanted.items()}
        return {name: shared[one] for name, one in wanted.items()}

    def _keeps_sets_whole(self, scenario: Scenario) -> bool:
        chunks = in_parts(range(scenario.runs), _runs_in_a_chunk(scenario))
        batches = (batch for runs in chunks for batch in self._batches(scenario, runs))
        return all(batch.start % scenario.replicates == 0 for batch in batches)

    def _batches(self, scenario: Scenario, runs: range) -> list[range]:
        return in_parts(runs, self.batch_size or runs_in_a_batch(scenario))

    def baseline_in(self, tally: Tally, course: Course, objective: str) -> Floats:
        """[set]: an objective's baseline, from the finished course that gives it."""
        if not course.baseline_for:
            return tally.kept("baseline", objective)
        spool = tally.objectives[course.baseline_for]
        return self.scenarios[course.scenario].tiled(spool.values).by_set()

    def name_of(self, course: Course) -> str:
        """For its files. An optimiser that ran out of time may give another plan the next time."""
        scenario = self.scenarios[course.scenario]
        baselines = [one.baseline[0] for one in scenario.objectives.values() if one.baseline]
        used = list(map(scenario.alternative, [course.alternative, *baselines]))
        plans = [part.checksum for one in used for part in parts_of(one.strategy, Scheduled)]
        described = json.dumps([course, [one.keys for one in used], plans], default=str)
        return hashlib.sha256(described.encode()).hexdigest()[:20]

    def __call__(self, chunk: Chunk, tell: Tell) -> Tally:
        if chunk.course.scenario != self._latest:
            self.scenarios[self._latest].forget()
            self._latest = chunk.course.scenario
        scenario, tally = self.scenarios[self._latest], Tally()
        try:
            with on_one_thread():
                for runs in self._batches(scenario, chunk.runs):
                    self._run_batch(chunk, np.arange(runs.start, runs.stop), tally, tell)
        except InputError as error:
            raise RunError(f"{scenario.label}: {error}") from None
        if len(chunk.runs) == scenario.runs:
            self.close(tally, chunk.course)  # here, so that there is less to send
        return tally

    def close(self, tally: Tally, course: Course) -> None:
        for recorder in () if course.baseline_for else self.recorders:
            recorder.close(tally, self.scenarios[course.scenario])

    def _run_batch(self, chunk: Chunk, runs: Integers, tally: Tally, tell: Tell) -> None:
        scenario, (_, name, baseline_for) = self.scenarios[self._latest], chunk.course
        model = model_of(scenario, name, runs)
        batch = Batch(scenario, model, runs, tally)
        model.report_to(lambda step, reports: None)  # Mesa's collector would keep every run's
        for recorder in () if baseline_for else self.recorders:
            recorder.watch(batch)
        measures = scenario.objectives
        if baseline_for and (baseline := measures[baseline_for].baseline):
            measures = {baseline_for: baseline[1]}
        places = model.now.scope.sets - chunk.runs[0] // scenario.replicates
        baselines = {objective: np.zeros(len(runs)) for objective in measures}
        baselines |= {objective: means[places] for objective, means in chunk.baselines.items()}
        trackers = {
            objective: Tracker(objective, one, model, baselines[objective])
            for objective, one in measures.items()
        }
        own_baselines = {
            objective: Tracker(objective, one.baseline[1], model, np.zeros(len(runs)))
            for objective, one in measures.items()
            if one.baseline and not baseline_for and objective not in chunk.baselines
        }
        where, steps = located(f'the alternative "{name}"'), scenario.world.calendar.steps
        before, share = (
            (int(runs[0]) - chunk.runs[0]) / len(chunk.runs),
            len(runs) / len(chunk.runs),
        )
        while model.running:
            with where:
                model.step()
            tell(before + share * model.steps / steps)
        for objective, tracker in own_baselines.items():
            means = tracker.value().reshape(-1, scenario.replicates).mean(axis=1)
            tally.keep(("baseline", objective), means)
            baselines[objective][:] = means.repeat(scenario.replicates)
        for objective, tracker in trackers.items():
            tally.objectives[objective].append(tracker.value())
        batch.add(("weight",), np.ones(len(runs)))
        batch.add(("by chance",), np.full(len(runs), model.now.has_drawn))
        model.release()
