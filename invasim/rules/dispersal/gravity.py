"""Jumps carried by people, such as on boats between lakes."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.spatial.distance import cdist

from invasim.arrays import Floats, Integers
from invasim.engine.dispersal.links import OnDemand
from invasim.engine.dispersal.operators import Dispersal
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP, Landscape
from invasim.rules.context.step import Step
from invasim.rules.dispersal.pathway import Pathway
from invasim.settings.rates import NonNegative, Total
from invasim.settings.units import Distance

MAX_DESTINATIONS = 100_000


class GravityDispersal(Pathway):
    """A leaver jumps to another site, in proportion to its attractiveness / distance^decay.

    All who set out arrive. One with nowhere to go stays.
    """

    attractiveness: NonNegative
    decay: Total
    max_distance: Annotated[Distance, Field(gt=0)] | None = None

    def destinations(self, step: Step) -> Dispersal:
        return step.operator(self._build, self.attractiveness, self.decay)

    def _build(self, landscape: Landscape, attractiveness: Floats, decay: Floats) -> Dispersal:
        pull = np.broadcast_to(attractiveness, len(landscape))
        places = np.flatnonzero(pull)
        if len(places) > MAX_DESTINATIONS:
            raise InputError(
                f"{len(places):,} sites are attractive, and the limit is {MAX_DESTINATIONS:,}. Set "
                "`attractiveness` to 0 where no one goes, or use a coarser landscape.cell."
            )
        centres, limit = landscape.centres, (self.max_distance or np.inf) ** 2

        def links_from(sites: Integers) -> tuple[Integers, Floats]:
            squares = np.maximum(cdist(centres[sites], centres[places], "sqeuclidean"), 1.0)
            weights = np.zeros((len(sites), len(places) + 1))
            is_barred = (squares > limit) | (sites[:, None] == places)
            weights[:, :-1] = np.where(is_barred, 0, pull[places] * squares ** (-decay.item() / 2))
            most = weights.max(axis=1)
            if (extreme := ((most < 1e-200) | (most > 1e200)) & ~is_barred.all(axis=1)).any():
                # Only their ratios matter, and logarithms keep those when the numbers are lost.
                logs = np.log(pull[places]) - min(decay.item(), 1e300) / 2 * np.log(
                    squares[extreme]
                )
                logs[is_barred[extreme]] = -np.inf
                weights[extreme, :-1] = np.exp(logs - logs.max(axis=1, keepdims=True))
            weights[:, -1] = ~weights.any(axis=1)
            return np.append(places, OFF_MAP), weights / weights.sum(axis=1, keepdims=True)

        operator = OnDemand(links_from, len(places) + 1)
        operator.walled = True
        return operator
