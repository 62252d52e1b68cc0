"""The part of a manager that learns. It is given records, and has no way to reach the truth."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import logit

from invasim.agents.strategies import Strategy
from invasim.arrays import BySite, Counts, Floats, Integers
from invasim.errors import InputError
from invasim.estimation.field_records import NO_VISIT, Look, Past, Records
from invasim.estimation.likelihood import Likelihood
from invasim.estimation.occupancy import (
    BeliefSettings,
    OccupancyModel,
    RateModel,
    why_no_likelihood,
)
from invasim.estimation.updating import Belief, ImpossibleRecordsError, updated
from invasim.rules.automaton import EMPTY, states_of
from invasim.rules.context.step import Actor, Step
from invasim.rules.context.world import World
from invasim.rules.control.methods import Method, MethodName
from invasim.rules.control.surveys import Survey, effort_for
from invasim.rules.rule import Schedule
from invasim.settings.base import names_of
from invasim.settings.stages import Stages

_ROOM = 20_000_000  # for shared beliefs, in runs x parameters x sites


@dataclass(eq=False)
class Monitoring:
    """A scenario's surveys, and the estimators that go with them."""

    surveys: Mapping[str, Survey]
    settings: BeliefSettings
    world: World
    schedule: Schedule
    methods: Mapping[str, Method]
    has_owners: bool
    shared: dict[Hashable, Belief] = field(default_factory=dict)
    """By the records that led to them, since alternatives often have one pilot."""

    @cached_property
    def model(self) -> OccupancyModel:
        return OccupancyModel(self.world, self.schedule, self.surveys, self.settings)

    @cached_property
    def any_rules(self) -> RateModel:
        effects = [
            [value for key, value in method if key not in ("cost", "fixed_cost")]
            for method in self.methods.values()
        ]
        others = [effects, self.world.ages and self.world.ages.table]
        return RateModel(self.world, self.schedule, self.surveys, self.settings, others)

    def model_for(self, lineage: tuple[Strategy, ...]) -> RateModel:
        """The exact one, if nothing but this patrol's changes of state can befall a site."""
        (method,) = names_of(MethodName, lineage[-1])
        is_alone = len([*lineage[0].lineages()]) == 1 and not self.has_owners
        is_exact = is_alone and self.methods[method].is_indirect
        return self.model if is_exact and not why_no_likelihood(self.schedule) else self.any_rules


@runtime_checkable
class Repeatable(Protocol):
    def understudy(self, runs: Integers) -> Actor:
        """One who does the work of its latest turn again, in some of its runs."""


class Learner(ABC):
    model: RateModel

    @property
    @abstractmethod
    def numbers(self) -> Floats:
        """[run, site, stage]: those that it expects, which for states are their chances."""

    @property
    @abstractmethod
    def values(self) -> Floats:
        """[run, parameter]: their means."""

    @property
    def scores(self) -> BySite:
        """How badly it takes each site to be invaded."""
        return states_of(self.numbers) if self.model.has_states else self.numbers.sum(axis=2)

    @abstractmethod
    def begin_turn(self, step: Step) -> None: ...

    @abstractmethod
    def see(self, survey: str, effort: BySite, sightings: list[Counts], step: Step) -> None: ...

    def end_turn(  # noqa: B027
        self, step: Step, efforts: Mapping[str, BySite], *, is_shared: bool
    ) -> None:
        """With the patrol's own efforts. Other alternatives may have the same records."""

    def catch_up(self, others: Sequence[Repeatable]) -> None:  # noqa: B027
        """Once after each turn, when everyone's work in that step is known."""

    def hours_to_find(self, chance: float, survey: str, stages: Stages, step: int) -> BySite:
        """For one observer, on average over the stages, at the means of the parameters."""
        supposed, own = self.model.supposing(self.values, step), self.model.surveys[survey]
        hours = effort_for(chance, *own.rates(supposed)) * np.ones(len(supposed.stages()))
        wanted = sorted(set(supposed.stages(stages)) & set(supposed.stages(own.stages)))
        return hours[..., wanted].mean(axis=2)

    def hours_to_clear(
        self, chance: float, name: str, method: Method, stages: Stages, step: int
    ) -> BySite:
        """Likewise, to empty a site in one step, or to take each individual."""
        supposed, hours = self.model.supposing(self.values, step), []
        if not method.is_indirect:
            wanted = sorted(set(supposed.stages(stages)) & set(supposed.stages(method.stages)))
            a_pass = supposed.evaluate(
                method.probability or method.catchability or 0, method.stages
            )
            passes = effort_for(chance, a_pass if method.probability else -np.expm1(-a_pass), None)
            effort = passes / supposed.evaluate(method.passes) * np.ones(len(supposed.stages()))
            return effort[..., wanted].mean(axis=2)
        states = [self.model.states[stage + 1] for stage in supposed.stages(stages)]
        for change in self.model.changes():
            is_clearing = change.source in states and EMPTY in change.to
            if change.by_effort and is_clearing and str(change.method) == name:
                needed = logit(chance) - logit(supposed.evaluate(change.chance))
                slope = supposed.evaluate(change.by_effort)
                hours.append(np.where(slope > 0, needed / np.maximum(slope, 1e-300), np.inf))
        if not hours:
            raise InputError(f'`clear` needs a change to "{EMPTY}" whose `method` is "{name}".')
        return np.maximum(sum(hours)[..., 0] / len(hours), 0)  # type: ignore[index]


class OccupancyLearner(Learner):
    """It fits the occupancy model to each year's records as the year ends."""

    model: OccupancyModel

    def __init__(self, model: OccupancyModel, runs: int, shared: dict[Hashable, Belief]) -> None:
        self.model, self.belief = model, Belief.before_any_record(model, runs)
        self.records: list[Records] = []
        """Year by year."""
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

    @property
    def numbers(self) -> Floats:
        return self.states[..., 1:]

    @property
    def values(self) -> Floats:
        return self.belief.values

    def begin_turn(self, step: Step) -> None:
        if not step.of_year:
            self.records.append(Records(step.year))

    def see(self, survey: str, effort: BySite, sightings: list[Counts], step: Step) -> None:
        for counts in sightings:
            most = 1 if self.model.surveys[survey].presence_only else np.inf
            seen = np.where(effort > 0, np.minimum(states_of(counts), most), NO_VISIT)
            self.records[-1].looks.append(Look(step.index, survey, effort, seen.astype(np.int8)))

    def end_turn(self, step: Step, efforts: Mapping[str, BySite], *, is_shared: bool) -> None:
        self.records[-1].efforts |= {(step.index, name): one for name, one in efforts.items()}
        if step.of_year == self.model.calendar.steps_per_year - 1:
            self.learn(self.records[-1], is_shared=is_shared)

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
