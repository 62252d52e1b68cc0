"""The base of all rules, the order in which a scenario applies them, and managers' turn in it."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from pydantic import model_validator

from invasim.engine.population import Population
from invasim.errors import InputError, located
from invasim.rules.context.headcount import Headcount
from invasim.rules.context.step import Step
from invasim.settings.base import Name, Registry, Settings, snake_case
from invasim.settings.calendar import Months
from invasim.settings.rates import names_in, rates_in

RULES: Registry[type["Rule"]] = Registry("rule")


class Rule(Settings):
    """Something that happens to the population in each step of the given `months`.

    A subclass `WinterKill` is used as `rule = "winter_kill"`, with its attributes as further keys.
    In Python, an instance can stand among the `rules`.

    Example::

        class WinterKill(invasim.Rule):
            loss: invasim.Probability

            def apply(self, population, step):
                population.thin(step.evaluate(self.loss))
    """

    kind: ClassVar[str]
    local: ClassVar[bool] = False
    """Whether it has no use for empty sites. Its site axis then runs over `step.sites` alone."""

    name: str | None = None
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


class LocalRule(Rule, base=True):
    local = True


@dataclass(frozen=True)
class RuleName(Name):
    """A key that names one of the scenario's rules."""


class Schedule:
    """A scenario's rules, from top to bottom."""

    def __init__(self, rules: Iterable[Rule]) -> None:
        self._rules = list(rules)
        seen: Counter[str] = Counter()
        self._occurrences = []
        for rule in self._rules:
            self._occurrences.append(seen[rule.label])
            seen[rule.label] += 1

    def __iter__(self) -> Iterator[Rule]:
        return iter(self._rules)

    @cached_property
    def _names(self) -> list[frozenset[str]]:
        """Those that each rule's rates read."""
        return [frozenset().union(*map(names_in, rates_in(rule))) for rule in self._rules]

    def apply(
        self,
        population: Population,
        step: Step,
        part: slice = slice(None),
        after: Callable[[str], None] = lambda label: None,
    ) -> None:
        rules = zip(self._rules[part], self._occurrences[part], self._names[part], strict=True)
        for rule, occurrence, names in rules:
            if step.is_in(rule.months):
                step.streams.enter(step.index, rule.label, occurrence)
                where = f'the rule "{rule.label}" in step {step.index + 1}'
                with located(where), population.window.focus(rule.local):
                    step.headcount = Headcount(population, population.window)
                    if step.scope.world.reads_counts(names):
                        step.headcount.take()
                    step.kept.own(rule).apply(population, step)
                step.headcount = None
                after(rule.label)


class Management(LocalRule):
    """Managers choose their sites if a season is opening, and do this step's work."""

    @model_validator(mode="after")
    def _no_months(self) -> Self:
        if self.months:
            raise InputError("`months` does not apply here. Give it under each of the [methods].")
        return self

    def apply(self, population: Population, step: Step) -> None:
        for manager in step.managers:
            manager.act(population, step)


def management_turn(schedule: Schedule) -> int:
    """Its place among the rules. Without one, it is as if it came first."""
    return next((n for n, rule in enumerate(schedule) if isinstance(rule, Management)), 0)
