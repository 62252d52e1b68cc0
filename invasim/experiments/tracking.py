"""Following one measure through one batch of runs."""

import numpy as np

from invasim.arrays import ByRun, Floats
from invasim.engine.kernels import all_within
from invasim.errors import InputError, located
from invasim.experiments.outcomes import Measure, Outcome
from invasim.model.invasion import InvasionModel


class Tracker:
    def __init__(self, name: str, measure: Measure, model: InvasionModel, baseline: ByRun) -> None:
        self._measure = model.now.kept.own(measure)
        self._model = model
        self._where, self._is_at_ends = located(f"objectives.{name}"), measure.moment is None
        manager = model.manager
        self._outcome = Outcome(
            model.population, model.now, manager.removed, model.community, manager.spent, baseline
        )
        if measure.observes:
            model.watch(self._observe, after=measure.moment)
            if self._is_at_ends:
                self._observe()

    def value(self) -> Floats:
        with self._where, self._model.now.window.focus(self._measure.local):
            return self._checked(self._measure.value(self._outcome))

    def _observe(self) -> None:
        model, measure = self._model, self._measure
        with self._where, model.now.window.focus(measure.local):
            if (values := measure.observe(self._outcome)) is not None:
                steps_done = model.steps if self._is_at_ends else model.now.index
                self._outcome.times.append(
                    steps_done / model.blueprint.world.calendar.steps_per_year
                )
                self._outcome.observations.append(self._checked(values))

    def _checked(self, given: ByRun) -> Floats:
        values = np.array(given, dtype=np.float64)
        if values.shape != self._model.manager.spent.shape or not all_within(
            values, -np.inf, np.inf
        ):
            raise InputError("a measure must give one finite number for each replicate.")
        return values
