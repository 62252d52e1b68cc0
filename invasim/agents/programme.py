"""One strand of a manager's work, with its own season."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from invasim.agents.knowledge import Knowledge
from invasim.agents.monitoring.learner import Monitoring
from invasim.agents.monitoring.patrol import Patrol
from invasim.agents.priority import Gears, Ranked
from invasim.agents.strategies import Combined, Strategy, by_site
from invasim.agents.timetable import Scheduled
from invasim.arrays import ByRun, BySite, Counts, Rates, sum_in_order
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.kernels import PRESENT
from invasim.engine.population import Population
from invasim.errors import InputError, unknown
from invasim.rules.context.headcount import Headcount
from invasim.rules.context.step import Step
from invasim.rules.control.crew import Campaign
from invasim.rules.control.effort import Effort
from invasim.rules.control.finds import Finds
from invasim.rules.control.methods import Method, MethodName, Searching
from invasim.rules.control.surveys import Survey
from invasim.rules.rule import Schedule
from invasim.settings.base import is_built_in, names_of
from invasim.settings.calendar import Calendar
from invasim.settings.rates import NON_NEGATIVE
from invasim.settings.stages import ALL_STAGES


class Programme:
    """`lineage` is a strategy, after any that it is a part of. Each has a say in its years."""

    is_foreseeable = True
    """Whether landowners can work out what it will do. If not, they expect its `routine`."""

    def __init__(
        self,
        lineage: tuple[Strategy, ...],
        methods: Mapping[str, Method],
        monitoring: Monitoring,
        first: Step,
    ) -> None:
        calendar, self.start = first.scope.world.calendar, first.index
        self.campaigns: dict[str, Campaign] = {}
        self.routine: dict[int, tuple[dict[str, BySite], ByRun]] = {}
        """By step of the year: its latest efforts, and what its surveys cost."""
        self._lineage = lineage
        self._methods, self._surveys = methods, monitoring.surveys
        self.searches = searches_of(lineage[-1], methods)
        """The surveys that it makes as its own work."""
        self._survey = _survey_of(lineage)
        self._goes_by_finds = _goes_by_finds(lineage, methods)
        self._axes = first.scope.axes
        self._found: Population | None = None
        self._owed = np.zeros(len(first.scope.sets))
        self._steps_per_year = calendar.steps_per_year
        self._season = _season_of(lineage[-1], methods, calendar)
        self._opening = calendar.opening(self._season)

    @property
    def belief(self) -> Counts | None:
        """[replicate, site, stage]: what it takes to be there, or None if it sees the truth."""
        if self._survey is None and not self._goes_by_finds:
            return None
        return self._found.counts if self._found else np.zeros(self._axes.shape)

    def bill(self) -> ByRun:
        """What its surveys have cost since it was last asked."""
        owed, self._owed = self._owed, 0 * self._owed
        return owed

    def is_due(self, step: Step) -> bool:
        """As each season opens, and at the start if a run begins in mid-season."""
        in_year = step.of_year
        if isinstance(strategy := self._lineage[-1], Scheduled):
            return strategy.is_due(in_year)
        if any(strategy.decides == "step" for strategy in self._lineage):
            return in_year in self._season
        return in_year == self._opening or (step.index == self.start and in_year in self._season)

    def where_active(self, population: Population) -> BySite:
        """[replicate or 1, site or 1]: where it has not stopped for want of anything to remove."""
        stops = {strategy.stop_when_empty for strategy in self._lineage}
        if stops == {"never"}:
            return np.ones((1, 1), bool)
        population = self._found or population
        numbers = population.total()
        if "site" in stops:
            is_whole = not population.window.focused
            return (numbers if is_whole else population.window.expand(numbers))[..., 0] > PRESENT
        return sum_in_order(numbers[..., 0])[:, None] > PRESENT

    def plan(self, population: Population, step: Step, schedule: Schedule) -> None:
        if not self._works_in(step.year):
            self.campaigns = {}
            return
        truth = step.headcount
        if self._survey is not None or self._goes_by_finds:
            population = self._found = self._as_known(population, step)
            step.headcount = Headcount(
                population, population.window, bool(truth and truth.is_wanted)
            )
        knowledge = Knowledge(
            population, step, schedule, self._methods, survey_cost=self._owed.copy()
        )
        strategy = step.kept.own(self._lineage[-1])
        with step.window.focus(self._narrow(strategy, knowledge, step)):
            plan = strategy.decide(knowledge)
            step.headcount = truth
            efforts = {str(n): self._effort(str(n), plan[n], population, step) for n in plan}
        self._take_up(efforts, step)

    def _narrow(self, strategy: Strategy, knowledge: Knowledge, step: Step) -> bool:
        """Whether it can plan within the window, which is then made to hold all that it needs."""
        if step.window.is_whole or self._found or self.searches or not is_built_in(type(strategy)):
            return False
        with step.window.focus():
            sites = strategy._reach(knowledge)
        if sites is not None:
            step.window.include(sites)
        return sites is not None

    def _effort(self, method: str, values: Any, population: Population, step: Step) -> Effort:
        if method not in self._methods:
            raise unknown("method", method, self._methods)
        effort = by_site(values, (axes := step.window.axes).shape[:2], "the strategy")
        axes.require(effort[..., None], NON_NEGATIVE, "the strategy's effort")
        if self._found:  # it may stop by mistake, and then the work must stop with the spending
            effort = effort * self.where_active(population)
        if isinstance(self._methods[method], Searching):
            survey = self._surveys[method]
            effort = effort * survey.places(method, step) * (step.year >= survey.delay)
        return Effort.shown_in(step.window, effort)

    def search(self, population: Population, step: Step, luck: int) -> None:
        """Make this step's searches, before any other programme decides on what they find."""
        for name in sorted(self.searches & {*self.campaigns}):
            if (survey := self._surveys[name]).is_on(step):
                effort = self.campaigns[name].effort * step.by_site(survey.effort)
                (found,) = survey.sightings(
                    name + "+" * luck, population, effort, step, pooled=True
                )
                Finds(step).note(found.sum(axis=2), population)

    def _take_up(self, efforts: Mapping[str, Effort | BySite], step: Step) -> None:
        before, self.campaigns = self.campaigns, {}
        for name, effort in efforts.items():
            new, old = Campaign(self._methods[name], effort, step), before.get(name)
            # An unchanged campaign is kept, with all that has been worked out for it.
            self.campaigns[name] = old if old and old.is_like(new) else new

    def note_routine(self, step: Step, bill: ByRun) -> None:
        if not self.is_foreseeable and self._works_in(step.year):
            self.routine[step.of_year] = {n: one.effort for n, one in self.campaigns.items()}, bill

    def _works_in(self, year: int) -> bool:
        return all(strategy.works_in(year) for strategy in self._lineage)

    def _as_known(self, population: Population, step: Step) -> Population:
        """One that holds only what was found, to stand in for the truth.

        Any species that no survey is for is taken to be known.
        """
        found, sought = ExpectedPopulation(self._axes, step.streams), ALL_STAGES
        if self._survey is None or self._goes_by_finds:
            counts = population.counts * Finds(step).known(population)[..., None]
        else:
            counts, sought = (
                self._surveyed(self._survey, population, step),
                self._surveys[self._survey].stages,
            )
        if several := self._axes.several:
            stages = several.whole_species(several.indices(sought))
            counts = np.where(np.isin(range(len(several.names)), stages), counts, population.counts)
        found.add(counts)
        return found

    def _surveyed(self, name: str, population: Population, step: Step) -> Counts:
        survey = self._surveys[name]
        is_looked_at = survey.places(name, step) * step.open_share != 0
        effort = step.by_site(survey.effort) * is_looked_at * (step.year >= survey.delay)
        (counts,) = survey.sightings(name, population, effort, step, pooled=True)
        self._owed += sum_in_order(survey.bill(effort, step))
        Finds(step).note(counts.sum(axis=2), population)
        if survey.presence_only:  # a find counts as one, of no known stage
            counts = np.minimum(counts.sum(axis=2, keepdims=True), 1) * _even(survey, step)
        return counts


class Routine(Programme):
    """It repeats another's latest year, step by step, in the years that it works."""

    def is_due(self, step: Step) -> bool:
        return True

    def plan(self, population: Population, step: Step, schedule: Schedule) -> None:
        efforts, self._owed = self.routine.get(step.of_year, ({}, self._owed))
        self._owed = self._owed * (is_working := self._works_in(step.year))
        self._take_up(efforts if is_working else {}, step)


def require_fitting_survey(
    lineage: tuple[Strategy, ...],
    methods: Mapping[str, Method],
    surveys: Mapping[str, Survey],
    calendar: Calendar,
) -> None:
    is_by_step = any(strategy.decides == "step" for strategy in lineage)
    if is_by_step and isinstance(lineage[-1], Patrol | Scheduled):
        raise InputError("`decides` does not apply to a patrol or a timetable.")
    if isinstance(lineage[-1], Patrol | Gears) and searches_of(lineage[-1], methods):
        raise InputError("a patrol's `method` and `gears` remove, so they cannot name a survey.")
    if (name := _survey_of(lineage)) is None or _goes_by_finds(lineage, methods):
        return
    if is_by_step and not _season_of(lineage[-1], methods, calendar) <= {
        *calendar.season(surveys[name].months)
    }:
        raise InputError(
            f'"{name}" is made at each decision, so its `months` must cover the season.'
        )
    season, is_patrol = _season_of(lineage[-1], methods, calendar), isinstance(lineage[-1], Patrol)
    steps = season if is_patrol else {calendar.opening(season)}
    if not steps.intersection(calendar.season(surveys[name].months)):
        when = "in" if is_patrol else "at the opening of"
        raise InputError(
            f'"{name}" is made {when} the season of work, which its `months` leave out.'
        )
    if is_patrol and surveys[name].sites != "all":
        raise InputError(
            f'a patrol goes as far as its hours allow, so "{name}" cannot have `sites`.'
        )


def surprises(
    lineage: tuple[Strategy, ...],
    methods: Mapping[str, Method],
    surveys: Mapping[str, Survey],
    step: Step,
) -> Iterator[str]:
    """Warnings of settings that will not do what they seem to."""
    strategy, name, calendar = lineage[-1], _survey_of(lineage), step.scope.world.calendar
    if name is None:
        if isinstance(strategy, Ranked) and strategy.budget_covers_survey:
            raise InputError("`budget_covers_survey` applies only with a `survey`.")
        return
    if _goes_by_finds(lineage, methods):
        return
    survey, season = surveys[name], _season_of(strategy, methods, calendar)
    step.index = calendar.opening(season)
    if isinstance(strategy, Patrol):
        outings = len(season.intersection(calendar.season(survey.months)))
        zones = strategy.within, methods[str(strategy.method)].access, survey.within
        is_open = np.all([step.by_site(zone)[0] != 0 for zone in zones], axis=0)
        yield from strategy.describe_unreached(is_open, outings, step)
    elif isinstance(strategy, Ranked) and strategy.budget is not None:
        effort = step.by_site(survey.effort) * survey.places(name, step)
        cost, budget = (
            survey.bill(effort, step)[0].sum(),
            step.by_site(strategy.budget)[0, 0],
        )
        if cost > 0 and "budget_covers_survey" not in strategy.model_fields_set:
            yield (
                f'the survey "{name}" costs {cost:,.6g} each time, on top of the `budget`. Set '
                "budget_covers_survey = true to pay for it first, or false to leave it so."
            )
        elif cost > budget and strategy.budget_covers_survey:
            yield (
                f'the survey "{name}" costs {cost:,.6g}, which is more than the whole `budget`. It '
                "is still made, and nothing is left for work. Give it fewer `sites`."
            )


def _survey_of(lineage: tuple[Strategy, ...]) -> str | None:
    return next((str(one.survey) for one in reversed(lineage) if one.survey), None)


def searches_of(strategy: Strategy, methods: Mapping[str, Method]) -> set[str]:
    """The surveys that it names as methods."""
    surveys = {name for name, method in methods.items() if isinstance(method, Searching)}
    if not surveys or isinstance(strategy, Combined):
        return set()
    named = strategy.methods if isinstance(strategy, Scheduled) else names_of(MethodName, strategy)
    return surveys.intersection(named)


def _goes_by_finds(lineage: tuple[Strategy, ...], methods: Mapping[str, Method]) -> bool:
    """Whether it searches, or its `survey` is one that some action makes as its own work."""
    if searches_of(lineage[-1], methods):
        return _survey_of(lineage) is not None or not isinstance(lineage[-1], Scheduled)
    made = (searches_of(line[-1], methods) for line in lineage[0].lineages())
    return not isinstance(lineage[-1], Patrol) and _survey_of(lineage) in set().union(*made)


def _season_of(strategy: Strategy, methods: Mapping[str, Method], calendar: Calendar) -> set[int]:
    usual = [name for name, method in methods.items() if not isinstance(method, Searching)]
    named = names_of(MethodName, strategy) if methods else []
    return {step for name in named or usual for step in calendar.season(methods[name].months)}


def _even(survey: Survey, step: Step) -> Rates:
    return step.evaluate(1 / len(step.stages(survey.stages)), survey.stages)
