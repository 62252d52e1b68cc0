"""How far a patrol got each year, and how far its beliefs were from the truth."""

from collections import defaultdict

import numpy as np
import pandas as pd

from invasim.agents.monitoring.rounds import Round
from invasim.arrays import Floats
from invasim.experiments.tallies import Key, Tally
from invasim.model.invasion import InvasionModel
from invasim.rules.automaton import states_of


class MonitoringRecord:
    def __init__(self, model: InvasionModel) -> None:
        self._years: dict[Key, list[Floats]] = defaultdict(list)
        steps = model.blueprint.world.calendar.steps_per_year
        if patrol := model.manager.patrol:
            model.watch(lambda: None if model.steps % steps else self._note(model, patrol))

    def add_to(self, tally: Tally, weights: Floats) -> None:
        for key, years in self._years.items():
            tally.add(("monitoring", *key), np.array(years), weights)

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
        for key, (own, true) in pairs.items():
            self._years[key].append(np.array([own, true, np.abs(true)]))


def monitoring_table(tally: Tally) -> pd.DataFrame:
    if not (means := dict(tally.means("monitoring"))):
        return pd.DataFrame()
    mean, truth, size = np.transpose(list(means.values())).reshape(3, -1)
    table = pd.DataFrame(list(means) * (len(mean) // len(means)), columns=["quantity", "parameter"])
    table.insert(0, "year", np.arange(len(table)) // len(means) + 1)
    bias = (mean - truth) / np.where(size > 0, size, np.nan)
    return table.assign(mean=mean, truth=truth, relative_bias=bias)
