"""The Mesa model."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self, get_args

import geopandas
import mesa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.agents.geo import GeoSpace
from invasim.agents.invader import INVADERS, Invader
from invasim.agents.manager import Manager
from invasim.agents.own_agents import (
    effort_by_site,
    named,
    positions_of,
    present,
    searched,
    take_turns,
)
from invasim.agents.own_keys import set_keys
from invasim.agents.owners.community import Community
from invasim.agents.owners.landowner import Landowner
from invasim.agents.owners.roster import Roster
from invasim.agents.owners.turns import Turns
from invasim.arrays import ByRun, Integers, sum_in_order
from invasim.engine.counts import CountPopulation
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.hybrid import HybridPopulation, Switch
from invasim.engine.individuals import Cell
from invasim.engine.kernels import PRESENT
from invasim.engine.population import Population
from invasim.engine.sampling.streams import Streams
from invasim.engine.window import Axes
from invasim.errors import InputError, located, unknown
from invasim.landscapes.shapes import Shapes
from invasim.model.blueprint import Blueprint, Engine, choose_engine
from invasim.model.collecting import Collector, Reporter
from invasim.rules.context.headcount import Headcount
from invasim.rules.context.scope import Scope
from invasim.rules.context.step import Step


class InvasionModel(mesa.Model):
    """One alternative of a scenario as a Mesa model, for one run or for a batch.

    Args:
        scenario: from `load_scenario`.
        alternative: its name. By default, the first.
        parameter_set, replicate: they count from 1. Give a list for either to make a batch. The
            `datacollector` then records an array with a value for each run, in place of a number.
        engine: "agents", "hybrid", "counts" or "expected", in place of the scenario's.
        seed: in place of the scenario's.
        agent_reporters: as in Mesa, an attribute's name or a function for each column. They are
            asked of each invader that is an agent, for `datacollector.get_agent_vars_dataframe()`.
        parameters: any other keyword fixes the scenario's parameter of that name, so that
            `mesa.batch_run` can sweep it.

    Example::

        invasim.InvasionModel(invasim.load_scenario("methow"), "none", replicate=2).run_model()
    """

    def __init__(
        self,
        scenario: Blueprint,
        alternative: str | None = None,
        *,
        parameter_set: ArrayLike = 1,
        replicate: ArrayLike = 1,
        engine: Engine | None = None,
        seed: int | None = None,
        agent_reporters: Mapping[str, Reporter] | None = None,
        **parameters: float | str,
    ) -> None:
        if not isinstance(scenario, Blueprint):
            raise InputError(
                "InvasionModel takes a loaded scenario: use invasim.load_scenario(...)."
            )
        if isinstance(parameters.get("model_reporters"), Mapping):
            raise InputError("for `model_reporters`, give the model a `datacollector` of your own.")
        scenario = scenario.with_parameters(parameters) if parameters else scenario
        seed = scenario.run.seed if seed is None else int(seed)
        self.step = self._step_and_collect  # type: ignore[method-assign]
        super().__init__(rng=seed)
        self._agents_made = 0
        self._space: GeoSpace | None = None
        self._watchers: dict[str | None, list[Callable[[], None]]] = {}
        asked_for = np.asarray(parameter_set), np.asarray(replicate)
        self._is_batch = any(one.ndim for one in asked_for)
        if engine is not None and engine not in get_args(Engine):
            raise unknown("engine", engine, get_args(Engine))
        asked = engine or scenario.run.engine
        if asked == "auto" and agent_reporters:
            asked = "agents"  # `hybrid` would miss those in dense sites
        self.engine = choose_engine(asked, scenario.behaviour, ensemble=self._is_batch)
        self.blueprint = scenario
        self.alternative = scenario.alternative(alternative)
        self.landscape = scenario.world.landscape

        sets, replicates = _positions(*asked_for, len(scenario.world.parameters))
        streams = Streams.seeded(seed, scenario.world.parameters.luck(sets), replicates)
        scope = Scope(scenario.world, sets, streams)
        self.population = self._empty_population(scope.axes, streams)
        self.now = Step(scope, streams, window := self.population.window)
        is_wanted = scenario.world.counts_outside_rules
        self.now.headcount = Headcount(self.population, window, is_wanted, is_live=True)
        strategy, methods = self.alternative.strategy, scenario.every_method
        self.manager: Manager = (self.alternative.own_manager or Manager)(
            self, strategy, methods, scenario.monitoring, self.population, self.now
        )
        self.now.managers = [self.manager]
        self.community: Community | None = None
        self.landowners: dict[str, Landowner] = {}
        self._turns: Turns | None = None
        self._scheduled: dict[mesa.Agent, None] = {}
        self._luck: tuple[Any, ...] | None = None
        self._searches = 0
        if scenario.roster:
            self._settle(scenario.roster)
        scenario.populate(self.population, self.now, seed)
        if scenario.has_own_agents:
            self._set_up_own_agents()

        self._reports = self._report()
        if agent_reporters and not isinstance(self.population, HybridPopulation):
            raise InputError(
                f'the {self.engine} engine has no individuals to report. Give engine="agents".'
            )
        totals = {name: partial(_reported, name) for name in self._reports}
        self.datacollector: mesa.DataCollector = Collector(totals, agent_reporters or {})
        self._first_collector = self.datacollector
        self._collected: tuple[Any, int] = None, 0  # with its rows, or -1 for never again
        self._keeper: Callable[[int, Mapping[str, Any]], None] | None = None
        self._keep_reports()

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A copy goes on from the same state and with the same luck, and shares the scenario."""
        for part in self.blueprint.fixed_parts():
            memo.setdefault(id(part), part)
        memo.update(self.now.kept.copies())
        memo[id(self)] = other = object.__new__(type(self))
        other.__dict__.update(copy.deepcopy(vars(self) | {"_space": None}, memo))
        return other

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_space": None}  # its index does not pickle, and is built again

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def step(self) -> None:
        """Apply the rules from top to bottom, then let individuals act, then collect data."""
        self.now.index = self.steps - 1
        if self.community and self.now.of_year == 0:
            with located(f"step {self.steps}"):
                self.community.choose(self._turns.decide if self._turns else None)
        self.blueprint.schedule.apply(self.population, self.now, after=self._tell_watchers)
        with located(f"step {self.steps}"):
            if self.blueprint.behaviour and isinstance(self.population, HybridPopulation):
                self.now.streams.enter(self.now.index, "individual behaviour")
                self.population.step_individuals()
            if self._scheduled:
                take_turns(
                    filter(self._scheduled.__contains__, [*self._scheduled]),
                    "step",
                    self.now,
                    is_ours=False,
                )
            self._reports = self._report()
        if self._luck and not self.now.has_drawn:
            self.now.has_drawn = self._luck != self._state_of_luck()
        self._keep_reports()
        self._tell_watchers(None)
        self.running = self.steps < self.blueprint.world.calendar.steps

    def add_to_schedule(self, agent: mesa.Agent) -> None:
        """Have any Mesa `agent`'s `step` called once a step, after the rules, until it is removed.

        Agents take their turns in the order that they were added.
        """
        if not isinstance(agent, mesa.Agent) or agent.model is not self:
            raise InputError("add_to_schedule takes a mesa.Agent that was made with this model.")
        if isinstance(agent, Invader | Landowner | Manager):
            raise InputError(f"the model already steps each {type(agent).__name__}.")
        self._require_one_run(type(agent).__name__)
        self._own_luck()
        self._scheduled[agent] = None

    def abundance_at(self, sites: Any, stages: str | None = None) -> float:
        """The true number in the `sites`, an id or a list, of all or of some `stages`."""
        self._require_one_run("abundance_at")
        numbers = present(self.population, self.now, stages)
        return float(numbers[positions_of(sites, self.landscape)].sum())

    def search(self, survey: str, sites: Any, effort: float = 1) -> float:
        """Make a `survey` of the `sites` now, with so many times its `effort`.

        Returns the number found. The manager pays, on top of any budget.
        """
        self._require_one_run("search")
        settings = named("survey", survey, self.blueprint.surveys)
        self._searches += 1
        by_site = effort_by_site(effort, sites, self.landscape) * (self.now.open_share != 0)
        luck = f"{survey} by an agent {self._searches}"
        found, costs = searched(settings, luck, by_site, self.population, self.now)
        self.manager.spent += costs.sum()
        return float(found.sum())

    def work(self, method: str, sites: Any, effort: float = 1) -> float:
        """Use a `method` in the `sites` now, if it is in season, with so many times its `effort`.

        Returns the number taken. The manager pays, on top of any budget, and counts them removed.
        """
        self._require_one_run("work")
        settings = named("method", method, self.blueprint.methods)
        if not (
            settings.probability or settings.quota or settings.catchability or settings.release
        ):
            raise InputError(
                f'"{method}" lands no catch, so only a Manager or a Landowner can use it.'
            )
        by_site = effort_by_site(effort, sites, self.landscape)[None]
        return float(self.manager.work_now(method, by_site, self.population, self.now)[0])

    def watch(self, watcher: Callable[[], None], after: str | None = None) -> None:
        """Have a `watcher` called at the end of each step, or just `after` the named rule."""
        self._watchers.setdefault(after, []).append(watcher)

    def report_to(self, keeper: Callable[[int, Mapping[str, Any]], None]) -> None:
        """Give it the steps done and the reports, now and in place of the `datacollector`."""
        self._keeper = keeper
        self._keep_reports()

    def _keep_reports(self) -> None:
        if self._keeper:
            self._keeper(self.steps, self._reports)
        else:
            self._first_collector.collect(self)

    def _step_and_collect(self, *arguments: Any, **options: Any) -> None:
        """A user's own `datacollector` gets one row a step, whether or not they ask it to."""
        collector, (last, rows) = self.datacollector, self._collected
        if collector is self._first_collector:
            type(self).step(self, *arguments, **options)
            return
        if collector is last and _rows_in(collector) > rows:  # they collect between steps
            for values in collector.model_vars.values():
                del values[rows - 1]
            self._collected = None, -1
        rows = _rows_in(collector)
        type(self).step(self, *arguments, **options)
        is_left_to_us = _rows_in(collector) == rows and self._collected[1] >= 0
        if collector and is_left_to_us:
            collector.collect(self)
            self._collected = collector, _rows_in(collector)

    def _tell_watchers(self, rule: str | None) -> None:
        for watcher in self._watchers.get(rule, ()):
            watcher()

    @property
    def space(self) -> GeoSpace:
        """The sites, manager, landowners and first run's invaders. It is built on first use."""
        if self._space is None:
            landscape = self.landscape
            self._space = GeoSpace(crs=landscape.metric_crs)
            if isinstance(landscape, Shapes):  # a layer of cells would cost a kilobyte each
                sites = {"site": landscape.ids, "geometry": landscape.geometries}
                self._space.add_layer(geopandas.GeoDataFrame(sites, crs=landscape.crs))
            self._space.add_agents(
                [
                    agent
                    for agent in self.agents
                    if (
                        agent.cell.replicate == 0
                        if isinstance(agent, Invader)
                        else getattr(agent, "geometry", None)
                    )
                ]
            )
        return self._space

    def space_showing(self, replicate: int) -> GeoSpace | None:
        return self._space if replicate == 0 else None

    def register_agent(self, agent: mesa.Agent) -> None:
        super().register_agent(agent)
        # Mesa 3.3 numbers agents from a global table, which keeps every model alive for ever.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        self._agents_made += 1
        agent.unique_id = self._agents_made

    def deregister_agent(self, agent: mesa.Agent) -> None:
        super().deregister_agent(agent)
        self._scheduled.pop(agent, None)

    def release(self) -> None:
        """Free its memory now, for good. A model refers to itself, so Python would wait."""
        self.remove_all_agents()
        self.now.scope.remembered.clear()
        self.now.managers, self.now.headcount, self._watchers, self._keeper = [], None, {}, None
        self.manager.tell_of_work = None
        del self.population, self.now, self.manager, self.community, self.landowners
        del self._turns, self._reports, self.datacollector, self._first_collector

    def _settle(self, roster: Roster) -> None:
        changes, incentives = self.alternative.owners, self.alternative.incentives
        self.community = Community(
            roster, changes, incentives, self.manager, self.population, self.now
        )
        self.now.managers = [self.manager, self.community.harvest]
        if self.blueprint.has_own_agents and len(self.now.scope.sets) == 1:
            parts = self.blueprint.methods, self.blueprint.surveys, self.population, self.now
            self._turns = Turns(self.community, *parts)
            self.now.managers = [self.manager, self._turns, self.community.harvest]
        for place, (name, conduct) in enumerate(
            zip(roster.names, self.community.conduct, strict=True)
        ):
            kind = conduct.own_class or Landowner
            self.landowners[name] = agent = kind(self, self.community, place, self._turns)
            if conduct.own_class:
                set_keys(agent, conduct, roster.settings[place].budget)
        if self._turns:
            self._turns.agents = list(self.landowners.values())

    def _set_up_own_agents(self) -> None:
        agents = self.manager, *self.landowners.values()
        if own := [one for one in agents if type(one) not in (Manager, Landowner)]:
            self._require_one_run(type(own[0]).__name__)
            self._own_luck()
            with located("before the first step"):
                take_turns(own, "setup", self.now)

    def _require_one_run(self, what: str) -> None:
        if len(self.now.scope.sets) > 1:
            raise InputError(
                f"{what} needs a model of one run. Give one replicate and parameter set."
            )

    def _own_luck(self) -> None:
        """Mesa's generators go by the seed alone, and agents' draws must differ among runs."""
        if self._luck is None:
            seed = self.now.streams.branch("own agents").next_keys().item()
            self.random.seed(seed)
            self.rng = np.random.default_rng(seed)
            self._luck = self._state_of_luck()

    def _state_of_luck(self) -> tuple[Any, ...]:
        return self.random.getstate(), self.rng.bit_generator.state

    def _empty_population(self, axes: Axes, streams: Streams) -> Population:
        run = self.blueprint.run
        if self.engine == "expected":
            return ExpectedPopulation(axes, streams)
        if self.engine == "counts":
            return CountPopulation(axes, streams)
        behaviour, counted = self.blueprint.behaviour, self.blueprint.counted_stages
        self._kind = INVADERS.get(behaviour.name) if behaviour else Invader
        if self.engine == "agents":
            switch = Switch(counted_stages=counted)
        else:
            switch = Switch(run.counts_above, run.lower_threshold, counted)
        return HybridPopulation(axes, streams, self._birth, switch, run.agent_limit)

    def _birth(self, cell: Cell, parent: Any) -> Invader:
        assert isinstance(self.population, HybridPopulation)
        return self._kind(self, self.population, cell, parent)

    def _report(self) -> dict[str, Any]:
        population, life_cycle = self.population, self.blueprint.world.life_cycle
        by_stage, total, occupied_sites = population.census(by_stage=bool(life_cycle.groups))
        reports: dict[str, ByRun] = {"abundance": total}
        for group in dict.fromkeys([*life_cycle.groups, *life_cycle.others]):
            stages = life_cycle.indices(group)
            reports[f"abundance_{group}"] = by_stage.take(stages, axis=1).sum(axis=1)
        reports |= {
            "occupied": occupied_sites / len(self.landscape),
            "eradicated": (total <= PRESENT).astype(np.float64),
            "escaped": population.total_escaped(),
            "removed": self.manager.total_removed,
            "cost": self.manager.spent,
        }
        for name, removed in self.manager.removed_by_gear.items():
            reports[f"removed_{name}"] = removed
        if any(method.release for method in self.blueprint.methods.values()):
            reports["released"] = self.manager.total_released
        if self.community:
            reports["harvested"] = sum_in_order(self.community.harvest.ledger.harvest)
        if isinstance(population, HybridPopulation):
            reports["agents"] = np.array(population.register.alive)
        return reports if self._is_batch else {name: v.item() for name, v in reports.items()}


def _rows_in(collector: object) -> int:
    return max(map(len, getattr(collector, "model_vars", {}).values()), default=0)


def _reported(name: str, model: InvasionModel) -> Any:
    return model._reports[name]


def _positions(parameter_set: NDArray[Any], replicate: NDArray[Any], sets: int) -> list[Integers]:
    try:
        numbers = np.broadcast_arrays(parameter_set.ravel(), replicate.ravel())
    except ValueError:
        raise InputError("parameter_set and replicate must be lists of the same length.") from None
    if any(array.dtype.kind not in "iu" or array.min(initial=1) < 1 for array in numbers):
        raise InputError("parameter_set and replicate are whole numbers that count from 1.")
    if numbers[0].max() > sets:
        raise InputError(f"there is no parameter set {numbers[0].max()}: the last is {sets}.")
    return [array.astype(np.int64) - 1 for array in numbers]
