"""A single run beside its twin, which has the same luck and no management."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from invasim.engine.kernels import PRESENT
from invasim.errors import InputError
from invasim.experiments.scenario.loading import Scenario
from invasim.landscapes.river import River
from invasim.model.invasion import InvasionModel
from invasim.viewer.live.backdrop import Backdrop, without_action
from invasim.viewer.live.dials import Choices, tuned
from invasim.viewer.live.snapshot import Snapshot
from invasim.viewer.live.zones import Badges, Zones, badges


class Totals(NamedTuple):
    """Over the whole map, after one step."""

    by_stage: NDArray[Any]
    extent: float
    """The size of the invaded sites together, in the ground's unit."""
    removed: float
    """By the manager and by landowners."""
    spent: float

    def abundance(self, stages: tuple[int, ...]) -> float:
        return float(self.by_stage.take(stages).sum())


class LiveRun:
    def __init__(self, scenario: Scenario, backdrop: Backdrop, choices: Choices) -> None:
        self.backdrop, self.choices = backdrop, choices
        self.scenario = tuned(scenario, choices).with_run(counts_above=backdrop.counts_above)
        options: dict[str, Any] = {"seed": choices.seed, "parameter_set": choices.parameter_set}
        self.model = InvasionModel(self.scenario, choices.alternative, **options)
        is_action = self.model.alternative.is_action
        self._twin = without_action(self.scenario, **options) if is_action else None
        self._zones = Zones(self.scenario, self.model, backdrop.ground)
        self.history: list[Totals] = []
        self.twin_history: list[Totals] = []
        self.caveat = ""
        self._record()

    @property
    def extent_name(self) -> str:
        unit = self.backdrop.ground.unit
        if unit == "site":
            return "Sites invaded"
        return f"{'River' if isinstance(self.model.landscape, River) else 'Area'} invaded, {unit}"

    def badges(self, snapshot: Snapshot) -> list[Badges]:
        roster = self.scenario.roster
        return badges(roster, snapshot.owners.actions) if roster and snapshot.owners else []

    def step(self) -> None:
        self.model.step()
        if self._twin:
            try:
                self._twin.step()
            except InputError as error:  # left alone, it may outgrow a limit
                self._twin, self.caveat = None, f"The run without action has stopped: {error}"
        self._record()

    def _record(self) -> None:
        self.history.append(self._totals(self.model))
        if self._twin:
            self.twin_history.append(self._totals(self._twin))
        self.snapshot = Snapshot.of(self.model, self._zones.now())

    def _totals(self, model: InvasionModel) -> Totals:
        population, manager = model.population, model.manager
        with population.window.focus():
            counts, sites = population.counts[0], population.window.sites
        extent = self.backdrop.ground.sizes[sites[counts.sum(axis=1) > PRESENT]].sum()
        by_stage = counts.sum(axis=0, dtype=np.float64)
        harvested = model.community.harvest.ledger.harvest.sum() if model.community else 0
        removed = float(manager.total_removed.item() + harvested)
        return Totals(by_stage, float(extent), removed, manager.spent.item())


def first_choices(scenario: Scenario, alternative: str | None) -> Choices:
    """By default the first that acts, since no action is shown beside it anyway."""
    acting = (name for name, one in scenario.alternatives.items() if one.is_action)
    chosen = scenario.alternative(next(acting, None) if alternative is None else alternative)
    likeliest = int(scenario.world.parameters.weights.argmax())
    return Choices(chosen.name, scenario.run.seed, likeliest + 1)
