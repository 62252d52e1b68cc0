"""What stays the same however a scenario is watched: its ground, its colours and its first view."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Integers
from invasim.engine.kernels import PRESENT
from invasim.errors import InputError
from invasim.experiments.scenario import Scenario
from invasim.model.invasion import InvasionModel
from invasim.viz.colours import Classes
from invasim.viz.ground import Bounds, Ground
from invasim.viz.live.models import without_action
from invasim.viz.live.snapshot import Snapshot

# A look ahead stops after a second or two's work, counted in sites x stages x steps.
_MOST_WORK = 10_000_000
_WORK_OF_A_STEP = 15_000
_WORK_OF_AN_AGENT = 300
_HEADROOM = 10


@dataclass(frozen=True, eq=False)
class Backdrop:
    ground: Ground
    classes: Classes
    view: Bounds
    """Where the invasion will be."""

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Looks ahead without action, to find the densities that the colours must span."""
        ground = Ground.of_landscape(scenario.world.landscape)
        needs_own_engine = scenario.behaviour or scenario.run.engine == "expected"
        model = without_action(scenario, engine=None if needs_own_engine else "counts")
        reached, highest, work = np.zeros(len(ground.sizes), bool), 0.0, 0
        with suppress(InputError):  # the run that is watched will say so, if it gets that far
            while work < _MOST_WORK:
                sites, numbers = _numbers(model)
                reached[sites[numbers > PRESENT]] = True
                highest = max(highest, (numbers / ground.sizes[sites]).max(initial=0))
                work += len(sites) * model.population.axes.shape[2] + _WORK_OF_A_STEP
                work += _WORK_OF_AN_AGENT * len(model.agents)
                if not model.running:
                    break
                model.step()
        view = ground.bounds() if model.running else ground.close_up(np.flatnonzero(reached))
        highest *= _HEADROOM if model.running else 1
        model.release()
        lowest = 1 / float(np.median(ground.sizes))
        return cls(ground, Classes.spanning(lowest, max(highest, lowest)), view)

    def classed(
        self, snapshot: Snapshot, stages: tuple[int, ...]
    ) -> tuple[Integers, NDArray[np.int8]]:
        """The sites that hold these stages, and the class of each one's density."""
        numbers = snapshot.numbers(stages)
        sites = snapshot.sites[numbers > PRESENT]
        return sites, self.classes.of(numbers[numbers > PRESENT] / self.ground.sizes[sites])


def _numbers(model: InvasionModel) -> tuple[Integers, NDArray[np.float64]]:
    population = model.population
    with population.window.focus():
        return population.window.sites, population.total()[0, :, 0]
