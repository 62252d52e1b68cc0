"""Movement between sites."""

import numpy as np

from invasim.arrays import Rates
from invasim.engine.dispersal import Dispersal
from invasim.engine.population import Population
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.river import as_river
from invasim.rules.rule import Rule
from invasim.rules.step import Step
from invasim.settings.rates import PerStage, Probability
from invasim.settings.stages import ALL_STAGES, Stages


class RiverMovement(Rule):
    """Individuals leave for the next site downstream, or else for one upstream.

    Where there are several they split evenly. At a headwater, one that would go upstream stays.
    Past the outlet it has escaped. After Thompson (2024), chapter 3.
    """

    stages: Stages = ALL_STAGES
    leave: PerStage[Probability]
    downstream: Probability

    def apply(self, population: Population, step: Step) -> None:
        hops = step.derive(river_hops, self.downstream)
        population.move(step.evaluate(self.leave, self.stages), via=hops)


def river_hops(landscape: Landscape, downstream: Rates) -> Dispersal:
    river = as_river(landscape)
    headwaters = np.setdiff1d(np.arange(len(river)), river.links[:, 1])
    down = river.outflows
    up = np.vstack([river.links[:, ::-1], np.column_stack([headwaters, headwaters])])
    downward = np.broadcast_to(downstream[..., 0], (len(downstream), len(river)))
    shares = [
        chance[:, sources] / np.bincount(sources)[sources]
        for chance, sources in ((downward, down[:, 0]), (1 - downward, up[:, 0]))
    ]
    links = np.vstack([down, up])
    return Dispersal(len(river), links[:, 0], links[:, 1], np.hstack(shares))
