"""Who the landowners are, and how much of each site is theirs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from invasim.agents.owners.payoffs import MANAGER
from invasim.agents.owners.settings import Action, Conduct, OwnerSettings
from invasim.arrays import Flags, Floats, Integers, Rates
from invasim.errors import located, unknown
from invasim.gis_data.projection import reproject
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.landscape import Landscape

HARVEST, STOCK, EFFORTS = range(3)
"""Places among an action's numbers. The efforts run on from theirs."""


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
    methods: tuple[str, ...] = ()
    """An action is held as numbers: its harvest, its stock, and its effort with each of these."""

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
        """[action, number]"""
        numbers = [self.numbers(action) for action in self.settings[owner].actions]
        return np.array(numbers).reshape(-1, EFFORTS + len(self.methods))

    def numbers(self, action: Action) -> list[float]:
        if action.method and str(action.method) not in self.methods:
            raise unknown("method", action.method, self.methods)
        efforts = (action.effort * (name == str(action.method)) for name in self.methods)
        return [action.harvest, action.stock, *efforts]

    def action_of(self, numbers: Sequence[float]) -> Action:
        """For showing. Several methods are joined, with their efforts added up."""
        used = {name: one for name, one in zip(self.methods, numbers[EFFORTS:], strict=True) if one}
        work = {"method": " + ".join(used), "effort": sum(used.values())} if used else {}
        return Action.model_validate({"harvest": numbers[HARVEST], "stock": numbers[STOCK], **work})

    @cached_property
    def players(self) -> list[int]:
        """Those who have land, and a choice."""
        return [
            o for o, one in enumerate(self.settings) if len(one.actions) > 1 and self.sites_held[o]
        ]

    def actions(self, owners: list[int], profiles: Integers) -> Floats:
        """[profile, owner, number], from each one's place in its own list."""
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
                for action in filter(None, (changes[name].action, changes[name].retaliation)):
                    self.numbers(action)
        return conduct

    def open_share(self, conduct: Sequence[Conduct]) -> Floats | float:
        """[site]: how much of each is open to the manager."""
        refuses = np.array([not one.access for one in conduct])
        return (1 - refuses @ self.shares).round(12).clip(0, 1) if refuses.any() else 1.0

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

    @cached_property
    def among_neighbours(self) -> sparse.csr_array:
        """[owner, neighbour]: weights that give the mean over each one's neighbours."""
        counts = np.array([len(near) for near in self.neighbours])
        weights = np.repeat(1 / np.maximum(counts, 1), counts)
        parts = weights, np.concatenate(self.neighbours), np.append(0, counts.cumsum())
        return sparse.csr_array(parts, (len(self), len(self)))
