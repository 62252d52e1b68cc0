"""A scenario set in its observed years: with any values for its parameters, and with the real
treatments and the real pattern of searches.

Samplers work with normal scores, which are standard normal under every prior.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from invasim.agents.strategies import NoAction
from invasim.agents.timetable import ANY, COLUMNS, Timetable
from invasim.analyses.calibrate.analysis import Design
from invasim.arrays import BySite, Counts, Flags, Floats, Integers, sites_with_any
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.population import Population
from invasim.engine.sampling.streams import Streams
from invasim.errors import InputError
from invasim.experiments.ensemble.chunks import runs_in_a_batch
from invasim.experiments.ensemble.jobs import Answer
from invasim.experiments.scenario.loading import Scenario
from invasim.experiments.scenario.preflight import first_step
from invasim.experiments.scenario.schema import validate
from invasim.landscapes.layers.layer import Layer
from invasim.landscapes.observations.history import OBSERVED
from invasim.model.blueprint import Alternative, Engine
from invasim.model.outlook import Outlook
from invasim.rules.context.scope import Scope
from invasim.rules.context.step import Step
from invasim.rules.context.world import ParameterSets
from invasim.rules.control.surveys import found_with
from invasim.rules.start import Initial
from invasim.settings.base import is_built_in
from invasim.settings.calendar import Months
from invasim.settings.distributions import Distribution
from invasim.settings.rates import Expression, rates_in

if TYPE_CHECKING:
    from invasim.model.invasion import InvasionModel

Values = Mapping[str, Floats]
"""By name, for each run."""

_FURTHEST_SCORE = 7.5  # beyond which a share rounds to 1
_PAST = "past treatments"


class State(NamedTuple):
    """Of some runs, at the sites where any of them has any."""

    sites: Integers
    counts: Counts
    """[run, site, stage]"""

    @classmethod
    def of(cls, population: Population) -> "State":
        with population.window.focus():
            counts, sites = population.counts, population.window.sites
        return cls(sites, counts).trimmed()

    def trimmed(self, runs: Integers | slice = slice(None)) -> "State":
        held = sites_with_any(counts := self.counts[runs])
        return State(self.sites[held], counts[:, held])

    def at(self, sites: Integers) -> Counts:
        """They are in order, and include its own."""
        counts = np.zeros((len(self.counts), len(sites), self.counts.shape[2]), self.counts.dtype)
        counts[:, np.searchsorted(sites, self.sites)] = self.counts
        return counts


class Replay:
    def __init__(self, scenario: Scenario, design: Design) -> None:
        world, observing = scenario.world, scenario.observing
        assert world.observations
        assert observing
        self.design, self.seen, self.size = design, world.observations, len(world.landscape)
        self.cells = self.size * len(world.life_cycle.names)
        self.are_catches = observing.are_catches
        self.survey_name = str(observing.survey or "")
        self.survey = scenario.surveys.get(self.survey_name)
        years = {"first_year": design.first, "years": design.through + 2 - design.first}
        self.calendar = world.calendar.model_copy(update=years)
        self.past = _past(scenario.treatments, design)
        self.scenario = replace(
            scenario, world=replace(world, calendar=self.calendar), alternatives={_PAST: self.past}
        )
        treated = () if scenario.treatments is None else scenario.treatments["method"].unique()
        looks = self.survey and [self.survey.detection_keys, self.survey.effort]
        self.rates = rates_in([*scenario.schedule, *(scenario.methods[n] for n in treated), looks])
        """Those that bear on what is seen, but for the start."""
        self.rates += rates_in(world.ages.table) if world.ages else []
        self.rates += rates_in(list(validate(scenario.document).owners.values()))
        self.used = world.sources([*self.rates, *rates_in(scenario.initial)])
        if has_own_code(scenario):  # it may read any of them
            self.used |= {*world.parameters.distributions}
        self.priors = {
            n: one for n, one in world.parameters.distributions.items() if n in self.used
        }

    def values(self, scores: Floats) -> dict[str, Floats]:
        """From [run, parameter]."""
        return {n: of_score(one, scores[:, i]) for i, (n, one) in enumerate(self.priors.items())}

    def supposing(self, values: Values, observed: Floats | None = None) -> Scenario:
        """With a parameter set for each run, and any other values for `observed`.

        A value takes the place of any noise of its name. Luck goes by the replicate alone.
        """
        world, runs = self.scenario.world, len(next(iter(values.values())))
        others = {n: np.repeat(own[:1], runs) for n, own in world.parameters.values.items()}
        # What is the same in all the runs is then worked out once.
        same = {n: Expression.parse(float(own[0])) for n, own in values.items() if np.ptp(own) == 0}
        varying = {n: own for n, own in {**others, **values}.items() if n not in same}
        known = {} if observed is None else {OBSERVED: Layer(observed)}
        world = replace(
            world,
            parameters=ParameterSets(np.arange(1, runs + 1), np.ones(runs), varying, False, {}, 1),
            definitions={**world.definitions, **same},
            noise={name: one for name, one in world.noise.items() if name not in values},
            layers={**world.layers, **known},
            remembered={},
        )
        return replace(self.scenario, world=world)

    def start_from(self, values: Values, observed: Floats) -> State:
        """What the scenario's own start makes of some finds, on average."""
        scenario = self.supposing(values, observed)
        step = first_step(scenario.world, np.arange(len(scenario.world.parameters)))
        population = ExpectedPopulation(step.scope.axes, step.streams)
        step.window = population.window
        scenario.initial.populate(population, scenario.schedule, step, scenario.run.seed)
        return State.of(population)

    def outlook(self, scenario: Scenario, sets: Integers, year: int) -> Outlook:
        streams = Streams.seeded(scenario.run.seed, 0 * sets, 0 * sets)
        scope = Scope(scenario.world, sets, streams)
        return Outlook(scenario, self.past, scope, streams, year - self.design.first)

    def hazards(self, outlook: Outlook, year: int) -> Floats:
        """[run, site]: of a find by the year's search, wherever one is made."""
        outlook.advance(self._steps_to_search)
        if self.survey is None:
            return outlook.population.hazards(outlook.now.stages())
        missed = 1 - found_with(
            self._effort(outlook.now, year)[..., None], *self.survey.rates(outlook.now)
        )
        return outlook.population.hazards(outlook.now.stages(), 1 - missed**self.survey.observers)

    def model(
        self, values: Values, luck: Integers, year: int, start: State | None
    ) -> "InvasionModel":
        """At the start of a year. With no state, it has the scenario's own start."""
        from invasim.model.invasion import InvasionModel  # brings in Mesa, which is slow

        scenario = self.supposing(values, self.seen.known_before(year))
        if start is not None:
            nobody = {"count": 0, "stages": scenario.world.life_cycle.names[-1]}
            scenario = replace(scenario, initial=Initial.model_validate(nobody))
        sets = np.arange(1, len(luck) + 1)
        model = InvasionModel(scenario, parameter_set=sets, replicate=luck + 1, engine=self._engine)
        model.report_to(lambda step, reports: None)
        if start is not None:
            model.population.add(start.at(np.arange(self.size)))
        model.steps = (year - self.design.first) * self.calendar.steps_per_year
        return model

    def live_through(self, model: "InvasionModel", year: int) -> BySite:
        """Run a year. Returns [run, site]: how many its searches counted."""
        taken = model.manager.removed.sum(axis=2) if self.are_catches else 0
        for _ in range(self._steps_to_search):
            model.step()
        if self.are_catches:
            seen = model.manager.removed.sum(axis=2) - taken
        elif self.survey is None:
            seen = model.population.total()[..., 0]
        else:
            looks = self.survey_name, model.population, self._effort(model.now, year), model.now
            seen = np.einsum("rsk->rs", self.survey.sightings(*looks, pooled=True)[0])
        for _ in range(self.calendar.steps_per_year - self._steps_to_search):
            model.step()
        is_searched = self.is_searched(year)
        return seen if is_searched.all() else seen * is_searched

    def is_searched(self, year: int) -> Flags:
        """[site]. The year after the records is asked about as if every site were."""
        is_searched = np.full(self.size, year > self.design.through)
        is_searched[self.seen.of_year(year).sites] = True
        return is_searched

    def clear_and_searched(self, *years: int) -> Integers:
        """The sites that were clear before the first of the years, and are searched in any."""
        is_searched = np.any([self.is_searched(year) for year in years], axis=0)
        return np.flatnonzero(is_searched & (self.seen.known_before(years[0]) == 0))

    @cached_property
    def runs_at_once(self) -> int:
        return runs_in_a_batch(self.scenario.with_run(engine=self._engine))

    @property
    def _engine(self) -> Engine:
        """Finds are by chance, and counts draw them as agents would unless those behave."""
        return self.scenario.run.engine if self.scenario.behaviour else "counts"

    @cached_property
    def _steps_to_search(self) -> int:
        months = self.survey.months if self.survey else Months()
        return self.calendar.season(months)[-1] + 1

    def _effort(self, step: Step, year: int) -> BySite:
        assert self.survey
        searches, effort = self.seen.of_year(year), np.ones(self.size)
        if searches.efforts is not None:
            effort[searches.sites] = searches.efforts
        return step.map_wide(self.survey.effort)[..., 0] * effort


def let_go(model: "InvasionModel") -> None:
    """Its scenario was made for it alone, and holds its dispersal operators."""
    model.release()
    model.blueprint.forget()


def of_score(distribution: Distribution, scores: Floats) -> Floats:
    return distribution.quantile(ndtr(scores.clip(-_FURTHEST_SCORE, _FURTHEST_SCORE)))


def _past(treatments: pd.DataFrame | None, design: Design) -> Alternative:
    if treatments is None:
        return Alternative(_PAST, NoAction(), "", {})
    rows = treatments[treatments["year"] <= design.through].reindex(columns=COLUMNS, fill_value=ANY)
    rows["year"] -= design.first
    return Alternative(_PAST, Timetable(timetable=_PAST).filled(rows), "", {})


def has_own_code(scenario: Scenario) -> bool:
    kinds = scenario.roster.kinds if scenario.roster else []
    has_agents = scenario.behaviour or any(kind.settings.own_class for kind in kinds)
    return bool(has_agents) or not all(is_built_in(type(one)) for one in scenario.schedule)


def despite_failures(work: Callable[[Integers], Floats], runs: int, width: int) -> Answer:
    """`values` are [run, width], and NaN for a run that the rules refuse, with a `reason`.

    A wide prior can hold values at which a population passes every limit.
    """
    values, reasons = np.full((runs, width), np.nan), []
    left = [np.arange(runs)]
    while left:
        own = left.pop()
        try:
            values[own] = work(own)
        except InputError as error:
            left += np.array_split(own, 2) if len(own) > 1 else []
            reasons.append(re.sub(r" in parameter set \d+", "", str(error)))
    return {"values": values, "reason": np.array(reasons[-1:], str)}
