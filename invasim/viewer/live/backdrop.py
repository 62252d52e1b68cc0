"""What stays the same however a scenario is watched: its ground, its colours and its first view."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from invasim.agents.strategies import NoAction
from invasim.arrays import Floats, Integers
from invasim.engine.kernels import PRESENT
from invasim.errors import InputError
from invasim.experiments.scenario.loading import Scenario
from invasim.model.blueprint import Alternative, Blueprint
from invasim.model.invasion import InvasionModel
from invasim.reporting.colours import Classes
from invasim.reporting.ground import Bounds, Ground
from invasim.rules.automaton import has_site_states, states_of
from invasim.viewer.live.snapshot import Snapshot

# A look ahead stops after a second or two's work, counted in sites x stages x steps.
_MOST_WORK = 10_000_000
_WORK_OF_A_STEP = 15_000
_WORK_OF_AN_AGENT = 300
_HEADROOM = 10
_FAINT = 0.25  # of a state

_THRESHOLDS = (30, 10, 3, 1, 0)
_MOST_AGENTS = 3000  # for a step in about half a second
_SAMPLED = 1000  # sites in a step


@dataclass(frozen=True, eq=False)
class Backdrop:
    ground: Ground
    classes: Classes
    view: Bounds
    """Where the invasion will be."""
    counts_above: int
    """The scenario's own, or else the highest that keeps the agents few enough to watch."""
    shows_states: bool

    @property
    def title(self) -> str:
        return "State" if self.shows_states else f"Number per {self.ground.unit}"

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        ground = Ground.of_landscape(scenario.world.landscape)
        reached, agents = np.zeros(len(ground.sizes), bool), np.zeros(len(_THRESHOLDS))
        densities: list[Floats] = []
        for sites, numbers in _look_ahead(scenario):
            reached[sites] = True
            agents = np.maximum(agents, [numbers[numbers <= most].sum() for most in _THRESHOLDS])
            ranked = np.sort(numbers / ground.sizes[sites])[::-1]
            densities.append(ranked[:: len(ranked) // _SAMPLED + 1])
        is_whole = len(densities) > scenario.world.calendar.steps
        headroom = 1 if is_whole else _HEADROOM
        seen = np.concatenate([*densities, np.empty(0)])
        lowest, highest = np.quantile(seen, [0.1, 1]) if len(seen) else (1, 1)
        view = ground.close_up(np.flatnonzero(reached)) if is_whole else ground.bounds()
        threshold = _THRESHOLDS[int((agents * headroom <= _MOST_AGENTS).argmax())]
        if scenario.behaviour or scenario.run.model_fields_set & {"counts_above", "agents_at"}:
            threshold = scenario.run.counts_above
        classes = Classes.spanning(lowest, highest * headroom)
        if shows_states := has_site_states(rule.kind for rule in scenario.schedule):
            classes = Classes.of_states(scenario.world.life_cycle.names)
        return cls(ground, classes, view, threshold, shows_states)

    def classed(
        self, snapshot: Snapshot, stages: tuple[int, ...]
    ) -> tuple[Integers, NDArray[np.int8]]:
        """The sites that hold these stages, and the class of each one's density or state."""
        if self.shows_states:
            states = states_of(snapshot.counts * np.isin(range(snapshot.counts.shape[1]), stages))
            return snapshot.sites[states > _FAINT], self.classes.of(states[states > _FAINT])
        numbers = snapshot.numbers(stages)
        sites = snapshot.sites[numbers > PRESENT]
        return sites, self.classes.of(numbers[numbers > PRESENT] / self.ground.sizes[sites])


def _look_ahead(scenario: Scenario) -> Iterator[tuple[Integers, Floats]]:
    """The invaded sites and their numbers, at the start and after each step without action."""
    needs_own_engine = scenario.behaviour or scenario.run.engine == "expected"
    model = without_action(scenario, engine=None if needs_own_engine else "counts")
    population, work = model.population, 0
    with suppress(InputError):  # the run that is watched will say so, if it gets that far
        while True:
            with population.window.focus():
                sites, numbers = population.window.sites, population.total()[0, :, 0]
            yield sites[numbers > PRESENT], numbers[numbers > PRESENT]
            work += len(sites) * population.axes.shape[2] + _WORK_OF_A_STEP
            work += _WORK_OF_AN_AGENT * len(model.agents)
            if work > _MOST_WORK or not model.running:
                break
            model.step()
    model.release()


def without_action(scenario: Blueprint, **options: Any) -> InvasionModel:
    """Whether or not the scenario lists no action among its alternatives."""
    idle = Alternative("no action", NoAction(), "no action", {})
    return InvasionModel(replace(scenario, alternatives={idle.name: idle}), **options)
