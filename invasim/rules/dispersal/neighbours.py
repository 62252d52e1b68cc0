"""Which sites are neighbours, and movement to one of them."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from invasim.arrays import Rates
from invasim.engine.dispersal.links import Links
from invasim.engine.dispersal.operators import Dispersal
from invasim.engine.dispersal.stencil import Stencil
from invasim.errors import InputError
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape, Reach
from invasim.landscapes.river import River
from invasim.rules.context.step import Step
from invasim.rules.dispersal.pathway import Edge, Pathway
from invasim.settings.base import Settings
from invasim.settings.rates import Probability
from invasim.settings.units import Distance


class Neighbourhood(Settings):
    """By default a grid's eight cells around, patches that touch, or a river's linked sites."""

    neighbours: Literal[4, 8] | None = None
    distance: Distance | None = None

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.neighbours is not None and self.distance is not None:
            raise InputError("give `neighbours` or `distance`, not both.")
        return self

    @property
    def reach(self) -> Reach:
        return Reach(self.neighbours, self.distance)


class NeighbourDispersal(Pathway, Neighbourhood, Edge):
    """A leaver goes to any of its site's neighbours, each as likely as another."""

    def destinations(self, step: Step) -> Dispersal:
        return step.operator(self._build)

    def _build(self, landscape: Landscape) -> Dispersal:
        if isinstance(landscape, Grid):
            around = landscape.neighbourhood(self.reach)
            patterns = [around / around.sum()] * len(landscape.cell_sizes.steps)
            return self.at_edge(Stencil(landscape, patterns[0].shape, patterns.__getitem__))
        sites, others = landscape.neighbours(np.arange(len(landscape)), self.reach)
        return Links(len(landscape), sites, others, 1 / np.bincount(sites)[sites])


class RiverMovement(Pathway, Edge):
    """A leaver goes to the next site downstream, or else to one upstream.

    Where there are several they split evenly, but for minor paths on the way down. At a headwater,
    one that would go upstream stays. Past the outlet it has escaped. After Thompson (2024),
    chapter 3.
    """

    downstream: Probability

    def destinations(self, step: Step) -> Dispersal:
        return step.derive(self._build, self.downstream)

    def _build(self, landscape: Landscape, downstream: Rates) -> Dispersal:
        river = River.required(landscape)
        headwaters = np.setdiff1d(np.arange(len(river)), river.links[:, 1])
        down = river.outflows
        up = np.vstack([river.links[:, ::-1], np.column_stack([headwaters, headwaters])])
        downward = np.broadcast_to(downstream[..., 0], (len(downstream), len(river)))
        shares = [
            downward[:, down[:, 0]] * river.outflow_shares,
            (1 - downward)[:, up[:, 0]] / np.bincount(up[:, 0])[up[:, 0]],
        ]
        links = np.vstack([down, up])
        return self.at_edge(Links(len(river), links[:, 0], links[:, 1], np.hstack(shares)))
