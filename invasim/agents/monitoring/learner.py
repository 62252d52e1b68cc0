"""The part of a manager that learns. It is given records, and has no way to reach the truth."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import logit

from invasim.arrays import BySite, Floats
from invasim.errors import InputError
from invasim.estimation.field_records import Past, Records
from invasim.estimation.likelihood import Likelihood
from invasim.estimation.occupancy import BeliefSettings, OccupancyModel
from invasim.estimation.updating import Belief, ImpossibleRecordsError, updated
from invasim.rules.automaton import EMPTY
from invasim.rules.context.step import Step
from invasim.rules.context.world import World
from invasim.rules.control.surveys import Survey, effort_for
from invasim.rules.rule import Schedule
from invasim.settings.stages import Stages

_ROOM = 20_000_000  # for shared beliefs, in runs x parameters x sites


@dataclass(eq=False)
class Monitoring:
    """A scenario's surveys, and the estimator that goes with them."""

    surveys: Mapping[str, Survey]
    settings: BeliefSettings
    world: World
    schedule: Schedule
    shared: dict[Hashable, Belief] = field(default_factory=dict)
    """By the records that led to them, since alternatives often have one pilot."""

    @cached_property
    def model(self) -> OccupancyModel:
        return OccupancyModel(self.world, self.schedule, self.surveys, self.settings)


class Learner:
    def __init__(self, model: OccupancyModel, runs: int, shared: dict[Hashable, Belief]) -> None:
        self.model, self.belief = model, Belief.before_any_record(model, runs)
        self._shared = shared
        self._history: Hashable = runs

    @cached_property
    def states(self) -> Floats:
        """[run, site, state], as of the latest update."""
        if self.belief.states is not None:
            return self.belief.states
        runs = np.arange(len(self.belief.values))
        start = Likelihood(
            self.model, Past().then(Records(0), None), len(runs), off_season_only=True
        )
        return start(runs, self.belief.values[:, None], by_state=True)[1][:, :, 0, :, 0]

    def learn(self, records: Records, *, is_shared: bool) -> None:
        self._history = self._history, records.digest()
        try:
            self.belief = self._shared.get(self._history) or updated(
                self.model, self.belief, records
            )
        except ImpossibleRecordsError as error:
            raise InputError(
                f"the manager saw at site {self.model.landscape.labels[error.site]} what it "
                "believes to be impossible. Check beliefs.start."
            ) from None
        vars(self).pop("states", None)
        if (
            is_shared
            and len(self._shared) * self.belief.mean.size * len(self.model.landscape) < _ROOM
        ):
            self._shared[self._history] = self.belief

    def hours_to_find(self, chance: float, survey: str, stages: Stages, step: int) -> BySite:
        """For one observer, on average over the stages, at the means of the parameters."""
        supposed, own = self._supposed(step), self.model.surveys[survey]
        hours = effort_for(chance, *own.rates(supposed)) * np.ones(len(supposed.stages()))
        wanted = sorted(set(supposed.stages(stages)) & set(supposed.stages(own.stages)))
        return hours[..., wanted].mean(axis=2)

    def hours_to_clear(self, chance: float, method: str, stages: Stages, step: int) -> BySite:
        """Likewise, to empty a site in one step."""
        supposed, hours = self._supposed(step), []
        wanted = [self.model.states[stage + 1] for stage in supposed.stages(stages)]
        for change in self.model.changes():
            is_clearing = change.source in wanted and EMPTY in change.to
            if change.by_effort and is_clearing and str(change.method) == method:
                needed = logit(chance) - logit(supposed.evaluate(change.chance))
                slope = supposed.evaluate(change.by_effort)
                hours.append(np.where(slope > 0, needed / np.maximum(slope, 1e-300), np.inf))
        if not hours:
            raise InputError(f'`clear` needs a change to "{EMPTY}" whose `method` is "{method}".')
        return np.maximum(sum(hours)[..., 0] / len(hours), 0)  # type: ignore[index]

    def _supposed(self, step: int) -> Step:
        return self.model.supposing(self.belief.values, step)
