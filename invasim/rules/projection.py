"""Looking ahead with the scenario's own rules on the expected engine."""

from dataclasses import replace

import numpy as np

from invasim.arrays import Counts, Floats, Integers, Rates
from invasim.engine.dispersal import Dispersal
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.streams import Streams
from invasim.rules.removal import Management
from invasim.rules.rule import Schedule
from invasim.rules.scope import Scope
from invasim.rules.step import Step

_TRACE = 1e-9  # a density at which crowding has no effect


def next_year(counts: Counts, schedule: Schedule, step: Step) -> Counts:
    """The counts to expect when managers next have this turn, if they remove nothing till then."""
    # On streams of its own, or a manager would foresee the year's luck.
    now = replace(step, streams=step.streams.branch(f"forecast {step.index}"), managers=())
    population = ExpectedPopulation(step.scope.axes, now.streams)
    population.add(counts)
    turn = next(i for i, rule in enumerate(schedule) if isinstance(rule, Management))
    end = step.index + step.scope.world.calendar.steps_per_year
    schedule.apply(population, now, slice(turn, None))
    for index in range(step.index + 1, end):
        schedule.apply(population, replace(now, index=index))
    schedule.apply(population, replace(now, index=end), slice(turn))
    return population.counts


def stable_shares(schedule: Schedule, scope: Scope, streams: Streams) -> Rates:
    """Each stage's share in the long run without limits or movement, just after reproduction.

    This is the dominant eigenvector of one year of the rules. If nothing lasts, so that there is
    none, all are put in the first stage.
    """
    stages = np.eye(len(scope.axes.stages))
    years = [_Isolated.after_a_year(schedule, scope, streams, start) for start in stages]
    matrices = _one_site_if_alike(np.stack([year.counts for year in years], axis=-1))
    growth, vectors = np.linalg.eig(matrices / _TRACE)
    dominant = growth.real.argmax(axis=-1)[..., None, None]
    at_start = np.abs(np.take_along_axis(vectors, dominant, axis=-1)[..., 0])
    year = _Isolated.after_a_year(schedule, scope, streams, at_start)
    bred = _one_site_if_alike(year.after_breeding)
    total = bred.sum(axis=-1, keepdims=True)
    return np.where(total > 0, bred / np.where(total > 0, total, 1), stages[0])


def _one_site_if_alike(values: Floats) -> Floats:
    return values[:, :1] if (values == values[:, :1]).all() else values


class _Isolated(ExpectedPopulation):
    """Sites with no arrivals, no departures and no quotas."""

    after_breeding: Floats
    _has_bred = False

    @classmethod
    def after_a_year(
        cls, schedule: Schedule, scope: Scope, streams: Streams, start: Floats
    ) -> "_Isolated":
        population = cls(scope.axes, streams)
        population._counts += _TRACE * start
        population.after_breeding = population.counts.copy()
        for index in range(scope.world.calendar.steps_per_year):
            schedule.apply(population, Step(scope, streams, index))
        return population

    def _spawn(self, mean: Rates, into: int, via: Dispersal | None) -> None:
        super()._spawn(mean, into, None)
        if not self._has_bred:
            self.after_breeding, self._has_bred = self.counts.copy(), True

    def _take(self, quota: Rates, stages: Integers, at_random: bool) -> Counts:
        return np.zeros_like(self._counts)

    def _move(self, probability: Rates, via: Dispersal) -> None:
        pass

    def _add(self, number: Rates) -> None:
        pass
