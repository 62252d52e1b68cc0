"""Who the landowners are, and how much of each site is theirs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from invasim.agents.owners.payoffs import MANAGER
from invasim.agents.owners.settings import Conduct, OwnerSettings
from invasim.arrays import Flags, Floats, Integers, Rates
from invasim.errors import located, unknown
from invasim.gis_data.projection import reproject
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.landscape import Landscape


class Kind(NamedTuple):
    """The owners of one entry of the `[owners]` table."""

    name: str
    settings: OwnerSettings
    columns: slice
    """Their places on the owner axis."""


@dataclass(frozen=True, eq=False)
class Roster:
    landscape: Landscape
    names: list[str]
    kinds: list[Kind]
    shares: sparse.csc_array
    """[owner, site]. No site's shares add up to more than 1."""
    shapes: Geometries
    """Their territories, in the landscape's CRS."""

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def settings(self) -> list[OwnerSettings]:
        """By owner."""
        return [kind.settings for kind in self.kinds for _ in self.names[kind.columns]]

    @cached_property
    def sites_held(self) -> Floats:
        return self.shares.sum(axis=1)

    @cached_property
    def is_manager(self) -> Flags:
        return np.array([settings.type == MANAGER for settings in self.settings], bool)

    @cached_property
    def metric_shapes(self) -> Geometries:
        return reproject(self.shapes, self.landscape.crs, self.landscape.metric_crs)

    def summed(self, landscape: Landscape, values: Rates) -> Floats:
        """[replicate, owner]: a rate added up over each one's land."""
        return np.broadcast_to(values[..., 0], (len(values), len(landscape))) @ self.shares.T

    def options(self, owner: int) -> Floats:
        """[action, (harvest, stock)]"""
        return np.array([action.pair for action in self.settings[owner].actions]).reshape(-1, 2)

    @cached_property
    def players(self) -> list[int]:
        """Those who have land, and a choice."""
        return [
            o for o, one in enumerate(self.settings) if len(one.actions) > 1 and self.sites_held[o]
        ]

    def actions(self, owners: list[int], profiles: Integers) -> Floats:
        """[profile, owner, (harvest, stock)], from each one's place in its own list."""
        return np.stack([self.options(o)[profiles[:, n]] for n, o in enumerate(owners)], axis=1)

    def positions(self, name: str) -> list[int]:
        """Of one owner, or of all those of an entry."""
        if name in self.names:
            return [self.names.index(name)]
        for kind in self.kinds:
            if kind.name == name:
                return list(range(len(self))[kind.columns])
        raise unknown("owner", name, [*(kind.name for kind in self.kinds), *self.names])

    def conduct(self, changes: Mapping[str, Conduct]) -> list[Conduct]:
        """By owner, under an alternative. A change to one owner prevails over one to its entry."""
        conduct: list[Conduct] = list(self.settings)
        for name in sorted(changes, key=lambda name: name in self.names):
            with located(f"owners.{name}"):
                for owner in self.positions(name):
                    conduct[owner] = conduct[owner].changed_by(changes[name])
                    self.settings[owner].require_able(conduct[owner])
        return conduct

    @cached_property
    def neighbours(self) -> list[Integers]:
        """By owner: of the others that have sites, those within its reach, or else the nearest."""
        landed = np.flatnonzero(self.sites_held)
        tree, found = shapely.STRtree(self.metric_shapes[landed]), []
        for owner, shape in enumerate(self.metric_shapes):
            near = landed[tree.query(shape, "dwithin", self.settings[owner].neighbours_within)]
            if not (near != owner).any():
                near = landed[tree.query_nearest(shape, exclusive=True)]
            found.append(np.sort(near[near != owner]))
        return found
