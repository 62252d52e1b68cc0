"""A learner for any rules. It projects them on the expected engine, and corrects that by its finds.

It keeps a projection for each of some points from the priors, and weighs the points by how well
they foretold what was found. This is an assumed-density filter, in which sites are independent.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax, xlogy

from invasim.agents.monitoring.learner import Learner, Repeatable
from invasim.arrays import BySite, Counts, Floats
from invasim.engine.expected import ExpectedPopulation
from invasim.estimation.occupancy import RateModel
from invasim.estimation.updating import standard_points
from invasim.rules.automaton import states_of
from invasim.rules.context.scope import Scope
from invasim.rules.context.step import Step
from invasim.rules.control.surveys import Survey, found_with
from invasim.rules.rule import management_turn

_USUAL_POINTS = 64
_DOUBT = 1e-4  # so that no find is impossible
_SHAPE_AT_FIRST, _SHAPE_AFTER_A_FIND, _LEAST_SHAPE = 0.1, 1.0, 0.001
"""Of the gamma about a site's mean. The less it is, the likelier that the site is empty."""


def points_of(model: RateModel) -> int:
    unknowns, settings = len(model.prior.names), model.settings
    if "points" in settings.model_fields_set and unknowns:
        return settings.points
    return max(_USUAL_POINTS, 4 * unknowns) if unknowns else 1


class ProjectingLearner(Learner):
    def __init__(self, model: RateModel, real: Step) -> None:
        self.model = model
        runs, points, unknowns = len(real.scope.sets), points_of(model), len(model.prior.names)
        scores = standard_points(unknowns, points, -1) if unknowns else np.zeros((1, 0))
        self._points, self._runs = model.prior.values(scores), np.repeat(np.arange(runs), points)
        world = model.supposing(self._points, 0).scope.world
        scope = Scope(world, np.tile(np.arange(points), runs))
        streams = real.streams.of_runs(self._runs).branch("beliefs")
        self._population = ExpectedPopulation(scope.axes, streams)
        self._step = Step(scope, streams, self._population.window, real.index)
        settings, by_state = model.settings, 1 / len(model.states)
        start = settings.start or by_state if model.has_states else settings.numbers or 1
        self._population.add(self._step.evaluate(start))
        self._log_weights = np.zeros((runs, points))
        self._shapes = np.full(scope.axes.shape[:2], _SHAPE_AT_FIRST)
        self._turn = management_turn(model.schedule)

    @property
    def numbers(self) -> Floats:
        counts, weights = self._population.counts, softmax(self._log_weights, axis=1)
        return (counts.reshape(*weights.shape, *counts.shape[1:]) * weights[..., None, None]).sum(
            axis=1
        )

    @property
    def values(self) -> Floats:
        return (softmax(self._log_weights, axis=1)[..., None] * self._points).sum(axis=1)

    def begin_turn(self, step: Step) -> None:
        self._step.index, self._step.open_share = step.index, step.open_share
        self.model.schedule.apply(self._population, self._step, slice(self._turn))

    def see(self, survey: str, effort: BySite, sightings: list[Counts], step: Step) -> None:
        settings, counts = self.model.surveys[survey], self._population.counts
        effort, found = effort[self._runs], [one[self._runs] for one in sightings]
        chances = found_with(effort[..., None], *settings.rates(self._step)) * np.ones(counts.shape)
        correct = self._states_given if self.model.has_states else self._numbers_given
        corrected, log_chances = correct(counts, chances, found, settings)
        self._log_weights += (
            (log_chances * (effort > 0)).sum(axis=1).reshape(self._log_weights.shape)
        )
        self._population.kill(1)
        self._population.add(np.where(effort[..., None] > 0, corrected, counts))

    def catch_up(self, others: Sequence[Repeatable]) -> None:
        self._step.managers = [one.understudy(self._runs) for one in others]
        self.model.schedule.apply(self._population, self._step, slice(self._turn, None))

    def _numbers_given(
        self, counts: Floats, chances: Floats, found: list[Counts], survey: Survey
    ) -> tuple[Floats, BySite]:
        """Finds are Poisson about a gamma mean. Also returns the log of their chance."""
        counts, most = counts + _DOUBT, np.max(found, axis=0) * (chances > 0)
        shape = self._shapes
        expected = len(found) * (counts * chances).sum(axis=2) + 1e-12
        total, if_none = np.sum(found, axis=(0, 3)), shape / (shape + expected)
        missed = (1 - expected / len(found) / counts.sum(axis=2)).clip(0) ** len(found)
        after_none = np.maximum(shape * np.where(chances.any(axis=2), missed, 1), _LEAST_SHAPE)
        self._shapes = np.where(total > 0, _SHAPE_AFTER_A_FIND, after_none)
        if not survey.presence_only:
            log_chances = shape * np.log(if_none) + xlogy(total, 1 - if_none)
            factor = (shape + total) / (shape + expected)
            return np.maximum(counts * factor[..., None], most), log_chances
        none = if_none**shape
        at_least_one = np.maximum((1 - none * if_none) / (1 - none), 1 / counts.sum(axis=2))
        factor = np.where(total > 0, at_least_one, if_none)
        return counts * factor[..., None], np.log(np.where(total > 0, 1 - none, none))

    def _states_given(
        self, counts: Floats, chances: Floats, found: list[Counts], survey: Survey
    ) -> tuple[Floats, BySite]:
        """By Bayes's rule."""
        invaded, empty = counts + _DOUBT, np.maximum(1 - counts.sum(axis=2), 0) + _DOUBT
        before = invaded.sum(axis=2) + empty
        confusion = survey.confusion(self._step.evaluate, self._step.scope.world.life_cycle)
        for seen in found:
            is_found = states_of(seen) > 0
            as_recorded = (
                1 if survey.presence_only else (confusion * (seen > 0)[:, :, None]).sum(axis=3)
            )
            invaded = invaded * np.where(
                is_found[..., None], chances * as_recorded + 1e-12, 1 - chances
            )
            empty = empty * ~is_found
        after = invaded.sum(axis=2) + empty
        return invaded / after[..., None], np.log(after / before)
