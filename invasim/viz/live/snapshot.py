"""One moment of a run, copied out so that it can be shown while the model moves on."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.agents.invader import positions
from invasim.arrays import Flags, Floats, Integers
from invasim.engine.hybrid import HybridPopulation
from invasim.engine.kernels import PRESENT
from invasim.gis_data.crs import transform_points
from invasim.model.invasion import InvasionModel
from invasim.viz.live.zones import Outline

MOST_DOTS = 20_000


@dataclass(frozen=True, eq=False)
class Snapshot:
    steps: int
    sites: Integers
    """Those that hold individuals, or have had some removed. Other arrays run along these."""
    counts: NDArray[Any]
    """[site, stage]"""
    removed: NDArray[Any]
    """[site, stage], so far."""
    agents: Integers
    """[site, stage]: those of the counts that are agents."""
    years_worked: NDArray[np.int32]
    """For every site of the map."""
    working: Integers
    """The sites of the map that were worked in this step."""
    dots: Floats
    """[agent, (x, y)], in the map's coordinates. Past `MOST_DOTS`, they are evenly thinned."""
    dot_stages: Integers
    outlines: list[Outline]

    @classmethod
    def of(cls, model: InvasionModel, outlines: list[Outline]) -> Self:
        population, manager, landscape = model.population, model.manager, model.landscape
        sites = np.union1d(population.window.sites, np.flatnonzero(manager.years_worked[0]))
        agents = np.zeros((len(sites), population.axes.shape[2]), np.int64)
        members: list[Any] = []
        if isinstance(population, HybridPopulation):
            agents, members = population.register.tally[0, sites], list(population.register)
        members = members[:: -(-len(members) // MOST_DOTS) or 1]
        dots = shapely.get_coordinates(positions(members))
        with population.window.focus():
            counts = np.zeros(agents.shape, population.dtype)
            counts[np.searchsorted(sites, population.window.sites)] = population.counts[0]
        return cls(
            steps=model.steps,
            sites=sites,
            counts=counts,
            removed=manager.removed[0, sites],
            agents=agents,
            years_worked=manager.years_worked[0].copy(),
            working=np.flatnonzero(manager.working(model.now.month)[0]),
            dots=transform_points(dots, landscape.metric_crs, landscape.crs) if members else dots,
            dot_stages=np.array([one.cell.stage for one in members], np.int64),
            outlines=outlines,
        )

    def numbers(self, stages: tuple[int, ...]) -> Floats:
        return self.counts.take(stages, axis=1).sum(axis=1, dtype=np.float64)

    @property
    def invaded(self) -> Flags:
        return self.counts.sum(axis=1) > PRESENT
