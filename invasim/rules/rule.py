"""The base of all rules, the order in which a scenario applies them, and managers' turn in it."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self, cast

from pydantic import model_validator

from invasim.engine.population import Population
from invasim.errors import InputError, located
from invasim.rules.context.headcount import Headcount
from invasim.rules.context.step import Step
from invasim.rules.context.world import World
from invasim.settings.base import Name, Registry, Settings, snake_case, values_in
from invasim.settings.calendar import Months
from invasim.settings.rates import PerStage, names_in, rates_in
from invasim.settings.stages import LifeCycle, SpeciesNames, Stages

RULES: Registry[type["Rule"]] = Registry("rule")


class Rule(Settings):
    """Something that happens to the population in each step of the given `months`.

    A subclass `WinterKill` is used as `rule = "winter_kill"`, with its attributes as further keys.
    In Python, an instance can stand among the `rules`. Of several `species`, it acts on those that
    it is given, or else on those whose stages its keys name, or else on the invader.

    Example::

        class WinterKill(invasim.Rule):
            loss: invasim.Probability

            def apply(self, population, step):
                population.thin(step.evaluate(self.loss))
    """

    kind: ClassVar[str]
    local: ClassVar[bool] = False
    """Whether it has no use for empty sites. Its site axis then runs over `step.sites` alone."""

    bystanders: ClassVar[tuple[str, ...]] = ("into",)
    """The keys that name stages which it only reads or adds to."""

    name: str | None = None
    species: SpeciesNames | None = None
    months: Months = Months()

    def __init_subclass__(cls, *, base: bool = False, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not base:
            cls.kind = snake_case(cls.__name__)
            RULES.add(cls.kind, cls)

    @property
    def label(self) -> str:
        return self.name or self.kind

    @abstractmethod
    def apply(self, population: Population, step: Step) -> None:
        """State this `step`'s rates, and hand them to the `population`."""

    def check(self, step: Step) -> Iterable[str]:
        """In a trial `step`: raise `InputError` if this cannot work, and return any warnings."""
        return ()


def species_of(rule: Rule, life_cycle: LifeCycle) -> Stages | None:
    """Those that it acts on, where there are several. Management is left to its methods."""
    if not life_cycle.has_several or isinstance(rule, Management):
        return None
    named: dict[object, list[int]] = {}
    for (key, *_), value in values_in(rule):
        if isinstance(value, Stages | PerStage) and value.names:
            part = key if key == "species" or key in rule.bystanders else "acted on"
            named.setdefault(part, []).extend(life_cycle.indices(Stages(value.names)))
    given = (named.get(part) for part in ("species", "acted on", "into"))
    stages = life_cycle.whole_species(next(filter(None, given), life_cycle.invaders))
    for stage in set(named.get("acted on", ())) - set(stages):
        raise InputError(f'"{life_cycle.names[stage]}" is not of this `species`.')
    names = tuple(one.name for one in life_cycle.species_of(stages))
    lists = (one for one in rates_in(rule) if isinstance(one, PerStage) and not one.shared)
    if rule.species and rule.species.names != names and any(not one.names for one in lists):
        raise InputError(f"a list by stage goes in the order {', '.join(names)}. Name them so.")
    return Stages(names)


class LocalRule(Rule, base=True):
    local = True


@dataclass(frozen=True)
class RuleName(Name):
    """A key that names one of the scenario's rules."""


class Schedule:
    """A scenario's rules, from top to bottom."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._rules = list(rules)

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules)

    @cached_property
    def _turns(self) -> list[tuple[Rule, str, int, frozenset[str]]]:
        """Each rule, its label, how many before it have that, and the names that its rates read."""
        turns, seen = [], Counter[str]()
        for rule in self._rules:
            names = frozenset[str]().union(*map(names_in, rates_in(rule)))
            turns.append((rule, rule.label, seen[rule.label], names))
            seen[rule.label] += 1
        return turns

    def apply(
        self,
        population: Population,
        step: Step,
        part: slice = slice(None),
        after: Callable[[str], None] = lambda label: None,
    ) -> None:
        world, window = step.scope.world, population.window
        between = Headcount(population, window, world.counts_outside_rules, is_live=True)
        step.headcount = between
        for rule, label, occurrence, names in self._turns[part]:
            if not rule.months or step.is_in(rule.months):
                step.streams.enter(step.index, label, occurrence)
                where = f'the rule "{label}" in step {step.index + 1}'
                with located(where), window.focus(rule.local):
                    if world.life_cycle.has_several:
                        species = self._species_of(rule, world)
                        with step.acting_on(species, population, local=rule.local):
                            _apply(rule, names, population, step)
                    else:
                        _apply(rule, names, population, step)
                step.headcount = between
                after(label)

    def _species_of(self, rule: Rule, world: World) -> Stages | None:
        if (key := ("species of", id(rule))) not in world.remembered:
            world.remembered[key] = rule, species_of(rule, world.life_cycle)
        return cast(Stages | None, world.remembered[key][1])


def _apply(rule: Rule, names: frozenset[str], population: Population, step: Step) -> None:
    world = step.scope.world
    reads, elsewhere = world.reads_counts(names), world.counts_outside_rules
    step.headcount = Headcount(population, population.window, reads or elsewhere)
    if reads or (elsewhere and isinstance(rule, Management)):
        step.headcount.take()
    step.kept.own(rule).apply(population, step)


class Management(LocalRule):
    """Managers choose their sites if a season is opening, and do this step's work."""

    @model_validator(mode="after")
    def _left_to_the_methods(self) -> Self:
        for key in filter(lambda key: getattr(self, key), ("months", "species")):
            raise InputError(f"`{key}` does not apply here. Give it under each of the [methods].")
        return self

    def apply(self, population: Population, step: Step) -> None:
        for manager in step.managers:
            manager.act(population, step)


def management_turn(schedule: Schedule) -> int:
    """Its place among the rules. Without one, it is as if it came first."""
    return next((n for n, rule in enumerate(schedule) if isinstance(rule, Management)), 0)
