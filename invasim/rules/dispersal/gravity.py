"""Jumps carried by people, such as on boats between lakes."""

from typing import Annotated, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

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
_DISTANCES_KEPT = 10_000_000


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
        logs = _LogDistances.of(landscape, places, self.max_distance or np.inf)
        # Only ratios matter, and logarithms keep those where the numbers would be lost.
        draw = np.log(pull[places]) - np.log(pull.max() or 1)
        power = float(np.clip(decay.item(), 1e-300, 1e300))

        def links_from(sites: Integers) -> tuple[Integers, Floats]:
            shares = np.empty((len(sites), len(places) + 1))
            shares[:, -1] = 0
            for site, row in zip(sites.tolist(), shares, strict=True):
                own = np.multiply(logs.from_site(site), -power, out=row[:-1])
                own += draw
                if (total := np.exp(own, out=own).sum()) < 1e-200:
                    faint = draw - power * logs.from_site(site)
                    if (most := faint.max(initial=-np.inf)) == -np.inf:
                        row[-1] = 1
                        continue
                    total = np.exp(faint - most, out=own).sum()
                own *= 1 / total
            return destinations, shares

        destinations = np.append(places, OFF_MAP)
        operator = OnDemand(links_from, len(places) + 1)
        operator.walled = True
        return operator


class _LogDistances:
    """To some places, and infinite where no one can go. Operators for any rates share them."""

    _latest: ClassVar[WeakKeyDictionary[Landscape, "_LogDistances"]] = WeakKeyDictionary()

    def __init__(self, centres: Floats, places: Integers, limit: float) -> None:
        self._centres, self._places, self._limit = centres, places, limit
        self._east, self._north = np.ascontiguousarray(centres[places].T)
        self._rows: dict[int, Floats] = {}

    @classmethod
    def of(cls, landscape: Landscape, places: Integers, limit: float) -> "_LogDistances":
        known = cls._latest.get(landscape)
        if not (known and known._limit == limit and np.array_equal(known._places, places)):
            known = cls._latest[landscape] = cls(landscape.centres, places, limit)
        return known

    def from_site(self, site: int) -> Floats:
        if (row := self._rows.get(site)) is None:
            east, north = self._centres[site]
            squares = np.maximum((self._east - east) ** 2 + (self._north - north) ** 2, 1.0)
            row = np.log(squares) / 2
            row[(squares > self._limit**2) | (self._places == site)] = np.inf
            if len(self._rows) * max(len(row), 100) < _DISTANCES_KEPT:
                self._rows[site] = row
        return row
