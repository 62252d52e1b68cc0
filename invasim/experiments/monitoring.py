"""How far a patrol got each year, and how far its beliefs were from the truth."""

import numpy as np
import pandas as pd

from invasim.agents.monitoring.rounds import Round
from invasim.arrays import Floats
from invasim.experiments.statistics import RunningMean
from invasim.model.invasion import InvasionModel
from invasim.rules.automaton import states_of


class MonitoringRecord:
    def __init__(self) -> None:
        self._means = RunningMean()
        self._years: list[Floats] = []
        self._names: list[tuple[str, str]] = []

    def follow(self, model: InvasionModel) -> None:
        self._years, steps = [], model.blueprint.world.calendar.steps_per_year
        if patrol := model.manager.patrol:
            model.watch(lambda: None if model.steps % steps else self._note(model, patrol))

    def add(self, weights: Floats) -> None:
        if self._years:
            self._means.add(np.array(self._years), weights)

    def table(self) -> pd.DataFrame:
        if not self._years:
            return pd.DataFrame()
        mean, truth, size = np.moveaxis(self._means.mean, 2, 0).reshape(3, -1)
        table = pd.DataFrame(self._names * len(self._years), columns=["quantity", "parameter"])
        table.insert(0, "year", np.arange(len(table)) // len(self._names) + 1)
        bias = (mean - truth) / np.where(size > 0, size, np.nan)
        return table.assign(mean=mean, truth=truth, relative_bias=bias)

    def _note(self, model: InvasionModel, patrol: Round) -> None:
        nothing = np.full(len(patrol.metres), np.nan)
        pairs = {
            ("visited", ""): (patrol.visited.mean(axis=1), nothing),
            ("km_travelled", ""): (patrol.metres / 1000, nothing),
        }
        if learner := patrol.learner:
            believed, true = states_of(learner.states[..., 1:]), states_of(model.population.counts)
            pairs["state", ""] = believed.mean(axis=1), true.mean(axis=1)
            values, sets = model.blueprint.world.parameters.values, model.now.scope.sets
            for name, means in zip(learner.model.prior.names, learner.belief.values.T, strict=True):
                pairs["parameter", name] = means, values[name][sets]
        self._names = list(pairs)
        self._years.append(np.array([(own, true, np.abs(true)) for own, true in pairs.values()]))
