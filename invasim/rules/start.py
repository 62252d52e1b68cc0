"""The starting population."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from invasim.arrays import Counts, Rates
from invasim.engine.counts import CountPopulation
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.streams import Streams
from invasim.errors import InputError
from invasim.rules.projection import stable_shares
from invasim.rules.rule import Schedule
from invasim.rules.scope import Scope
from invasim.rules.step import Step
from invasim.settings.base import Settings
from invasim.settings.rates import NonNegative, PerStage
from invasim.settings.stages import Stages

STABLE = "stable"


def _stage_mix(written: Any) -> Any:
    if written == STABLE:
        return STABLE
    if isinstance(written, str):
        return Stages.parse(written)
    return PerStage(NonNegative, written)


class Initial(Settings):
    """The `species.initial` table: a `count` for each site, and how it divides into `stages`."""

    count: NonNegative
    stages: Annotated[Any, PlainValidator(_stage_mix)] = STABLE

    def check(self, scope: Scope) -> None:
        count = np.broadcast_to(scope.evaluate(self.count, 0), (*scope.axes.shape[:2], 1))
        scope.axes.require_room(count.sum(axis=(1, 2)))
        if self.stages != STABLE:
            self._given_shares(scope)

    def draw(self, schedule: Schedule, step: Step, seed: int, *, by_chance: bool) -> Counts:
        """With chance, the count is rounded to the nearest whole number and split at random."""
        axes = step.scope.axes
        stages = len(axes.stages)
        count = step.evaluate(self.count)
        population = (CountPopulation if by_chance else ExpectedPopulation)(axes, step.streams)
        population.add((np.floor(count + 0.5) if by_chance else count) * np.eye(stages)[0])
        if stages > 1:
            shares = self._shares(schedule, step, seed)[:, :, None, :]
            population.transition(np.broadcast_to(shares, (*shares.shape[:2], stages, stages)))
        return population.counts

    def _shares(self, schedule: Schedule, step: Step, seed: int) -> Rates:
        if self.stages == STABLE:
            sets, of_run = np.unique(step.scope.sets, return_inverse=True)
            streams = Streams.seeded(seed, sets, np.zeros_like(sets)).branch(STABLE)
            return stable_shares(schedule, Scope(step.scope.world, sets), streams)[of_run]
        return self._given_shares(step.scope)

    def _given_shares(self, scope: Scope) -> Rates:
        if isinstance(self.stages, Stages):
            weights = scope.evaluate("1", 0, self.stages)
        else:
            weights = scope.evaluate(self.stages, 0)
        weights = weights * np.ones(len(scope.axes.stages))
        total = weights.sum(axis=2, keepdims=True)
        if not (total > 0).all():
            raise InputError("the shares of the stages are all 0.")
        return weights / total
