"""What landowners expect to come of their actions, and the best action for one who acts alone."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from invasim.agents.operations import Foreseen, Operations
from invasim.agents.owners.harvest import Harvest
from invasim.agents.owners.ledger import Ledger, Valuer
from invasim.agents.owners.roster import Roster
from invasim.agents.owners.settings import Criterion, Incentives
from invasim.arrays import Floats, Integers, best_of, in_parts
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.population import Population
from invasim.engine.window import runs_at_once
from invasim.rules.context.scope import Scope
from invasim.rules.context.step import Step

CRITERIA: dict[Criterion, Callable[..., Floats]] = {
    "expected_utility": np.mean,
    "maximin": np.min,
    "maximax": np.max,
}


@dataclass(frozen=True)
class Foresight:
    """They know the state, the rates and the manager's strategy, and not the luck to come."""

    roster: Roster
    incentives: Incentives
    manager: Operations
    population: Population
    now: Step

    def payoffs(self, ledger: Ledger, actions: Floats, years: int | None) -> Floats:
        """[replicate, trial, owner], if the `actions` of each trial are kept up for so many years.

        `actions` is [replicate, trial, owner, number].
        """
        calendar, start = self.now.scope.world.calendar, self.now.index
        end = calendar.steps if years is None else start + years * calendar.steps_per_year
        end = max(min(end, calendar.steps), start + calendar.steps_per_year)
        replicates, trials = actions.shape[:2]
        runs = np.repeat(np.arange(replicates), trials)
        flat = actions.reshape(len(runs), *actions.shape[2:])
        rows = np.column_stack([runs, flat.reshape(len(runs), -1)])
        _, distinct, copies = np.unique(rows, True, True, axis=0)
        parts = in_parts(distinct, runs_at_once(*self.population.axes.shape[1:]))
        counts = self.population.counts
        found = [self._run(counts, ledger, runs[part], flat[part], end) for part in parts]
        return np.concatenate(found)[copies].reshape(replicates, trials, -1)

    def _run(
        self, counts: Floats, ledger: Ledger, runs: Integers, actions: Floats, end: int
    ) -> Floats:
        now, real = self.now, self.manager
        own = now.streams.of_runs(runs)
        scope = Scope(now.scope.world, now.scope.sets[runs], own, foreseen=True)
        streams = own.branch(f"owners' forecast {now.index}")
        population = ExpectedPopulation(scope.axes, streams)
        population.add(counts[runs])
        step = Step(scope, streams, population.window, now.index, open_share=now.open_share)
        step.kept = now.kept.branch(runs)
        step.efforts = {name: effort[runs] for name, effort in now.efforts.items()}
        manager = Foreseen(real.strategy, real.methods, real.monitoring, population, step)
        manager.carry_on_from(real, runs, step)
        so_far = ledger.each(lambda account: account[runs])
        harvest = Harvest(self.roster, self.incentives, manager, actions, so_far)
        step.managers = [manager, harvest]
        for step.index in range(now.index, end):
            real.schedule.apply(population, step)
        return Valuer(self.roster, scope, self.incentives).payoffs(harvest.closed(population, step))


def guesses(sizes: Sequence[int], player: int, most: int = 32) -> Integers:
    """[guess, own action, player]: profiles of actions, by their places in each player's list.

    They cover all that the others could do, or else a balanced sample of it. That begins with
    everyone taking their first action and everyone their last, which are often the extremes.
    """
    others = [1 if index == player else size for index, size in enumerate(sizes)]
    if math.prod(others) <= most:
        theirs = np.array(list(product(*map(range, others))))
    else:
        turns = np.arange(most - 2)[:, None] % others
        shuffled = np.random.default_rng(0).permuted(turns, axis=0)
        theirs = np.vstack([np.zeros(len(others), np.int64), np.subtract(others, 1), shuffled])
    profiles = np.repeat(theirs[:, None], sizes[player], axis=1)
    profiles[..., player] = np.arange(sizes[player])
    return profiles


def best_alone(payoffs: Floats, criterion: Criterion) -> Integers:
    """The best action, from a player's payoffs by [..., guess, own action]."""
    return best_of(CRITERIA[criterion](payoffs, axis=-2)).argmax(axis=-1)
