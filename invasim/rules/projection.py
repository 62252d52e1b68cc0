"""Looking ahead with the scenario's own rules on the expected engine."""

from dataclasses import replace

from invasim.arrays import Counts
from invasim.engine.expected import ExpectedPopulation
from invasim.rules.management import management_turn
from invasim.rules.rule import Schedule
from invasim.rules.step import Step


def next_year(counts: Counts, schedule: Schedule, step: Step) -> Counts:
    """The counts to expect when managers next have this turn, if they do nothing till then."""
    # On streams of its own, or a manager would foresee the year's luck.
    streams = step.streams.branch(f"forecast {step.index}")
    population = ExpectedPopulation(step.scope.axes, streams)
    population.add(counts)
    now = Step(step.scope.forecast, streams, population.window, step.index, kept=step.kept.branch())
    turn = management_turn(schedule)
    end = step.index + step.scope.world.calendar.steps_per_year
    schedule.apply(population, now, slice(turn, None))
    for index in range(step.index + 1, end):
        schedule.apply(population, replace(now, index=index))
    schedule.apply(population, replace(now, index=end), slice(turn))
    return population.counts
