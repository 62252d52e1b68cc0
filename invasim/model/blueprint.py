"""Everything that a model is built from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from invasim.agents.monitoring.learner import Monitoring
from invasim.agents.monitoring.patrol import Patrol
from invasim.agents.owners.roster import Roster
from invasim.agents.owners.settings import Conduct, Incentives
from invasim.agents.strategies import NoAction, Strategy, parts_of
from invasim.errors import unknown
from invasim.estimation.occupancy import BeliefSettings
from invasim.model.engines import Behaviour, RunSettings
from invasim.rules.context.world import World
from invasim.rules.control.methods import Method
from invasim.rules.control.surveys import Survey
from invasim.rules.rule import Schedule
from invasim.rules.start import Initial


@dataclass(frozen=True)
class Alternative:
    """A course of action. It is compared with the others of its `group`."""

    name: str
    strategy: Strategy
    group: str
    keys: Mapping[str, Any]
    """Its table in the scenario, with one value in place of each list."""
    incentives: Incentives = field(default_factory=Incentives)
    owners: Mapping[str, Conduct] = field(default_factory=dict)
    """How it changes what landowners do."""

    @property
    def is_action(self) -> bool:
        return self.does_work or bool(self.owners) or any(dict(self.incentives).values())

    @property
    def patrols(self) -> list[Patrol]:
        return parts_of(self.strategy, Patrol)

    @property
    def does_work(self) -> bool:
        return not isinstance(self.strategy, NoAction)


@dataclass(frozen=True, eq=False, repr=False)
class Blueprint:
    world: World
    schedule: Schedule
    methods: Mapping[str, Method]
    surveys: Mapping[str, Survey]
    beliefs: BeliefSettings
    initial: Initial
    counted_stages: tuple[int, ...]
    behaviour: Behaviour | None
    alternatives: Mapping[str, Alternative]
    roster: Roster | None
    run: RunSettings

    @cached_property
    def monitoring(self) -> Monitoring:
        return Monitoring(self.surveys, self.beliefs, self.world, self.schedule)

    def with_alternatives(self, others: Iterable[Alternative]) -> Self:
        """Added, or in place of those with their names."""
        return replace(self, alternatives={**self.alternatives, **{a.name: a for a in others}})

    def with_run(self, **settings: Any) -> Self:
        """For settings of `[run]` that need no new check, and do not alter the parameter sets."""
        return replace(self, run=self.run.model_copy(update=settings))

    def fixed_parts(self) -> list[object]:
        """Those that its models refer to, and that no run changes."""
        choices = self.alternatives.values()
        strategies = [part for one in choices for line in one.strategy.lineages() for part in line]
        settings = [*self.schedule, *self.methods.values(), *self.surveys.values(), *strategies]
        return [self, self.monitoring, *vars(self).values(), *choices, *settings]

    def forget(self) -> None:
        """Let go of what its runs have worked out and kept for each other."""
        self.world.remembered.clear()
        vars(self).pop("monitoring", None)

    def alternative(self, name: str | None) -> Alternative:
        """The named alternative, or the first."""
        if name is None:
            return next(iter(self.alternatives.values()))
        if name not in self.alternatives:
            raise unknown("alternative", name, self.alternatives)
        return self.alternatives[name]
