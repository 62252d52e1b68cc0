"""A river network: each line is a site, linked to the sites that it flows into."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from invasim.arrays import Floats, Integers
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP, Landscape


@dataclass(eq=False)
class River(Landscape):
    graph: nx.DiGraph
    """Its nodes are the sites' ids, and its edges point downstream. It has no cycle."""
    outlets: Integers
    """The positions of the sites that flow off the map."""
    distance_to_outlet: Floats
    """Metres along the river from each site's lower end."""
    repairs: list["Repair"]

    @cached_property
    def links(self) -> Integers:
        """[link, (from, to)] as positions, with each site's inflows listed before its outflows."""
        inner = [
            (self.position(site), self.position(below))
            for site in nx.topological_sort(self.graph)
            for below in self.graph.successors(site)
        ]
        return np.array(inner, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def outflows(self) -> Integers:
        """The links, followed by those that lead off the map."""
        leaving = np.column_stack([self.outlets, np.full(len(self.outlets), OFF_MAP)])
        return np.vstack([self.links, leaving])


@dataclass(frozen=True)
class Repair:
    """Something that had to be changed or inferred to make a network of the lines."""

    kind: str
    """One of "reversed", "gap" and "junction"."""
    site: Any
    other: Any = None
    metres: float = 0.0
    point: tuple[float, float] | None = None


def as_river(landscape: Landscape) -> River:
    if not isinstance(landscape, River):
        raise InputError('this needs a landscape of the kind "river".')
    return landscape
