"""A river network: each line is a site, linked to the sites that it flows into."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.errors import InputError, counted, listing
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.landscape import OFF_MAP
from invasim.landscapes.shapes import SPREAD_OUT, Shapes


@dataclass(frozen=True)
class Repair:
    """Something that had to be changed or inferred to make a network of the lines."""

    kind: str
    """One of "reversed", "gap" and "junction"."""
    site: Any
    other: Any = None
    metres: float = 0.0
    point: tuple[float, float] | None = None


class Stretches(NamedTuple):
    """The river between its junctions. A site with a tributary in mid-line has several."""

    sites: Integers
    upper: Integers
    lower: Integers
    lengths: Floats
    draws: Floats
    """How much each takes where the water parts, against the others."""


def branch_shares(forks: Integers, draws: Floats) -> Floats:
    """Each branch's share of what leaves its fork. Where none draws any, they share alike."""
    draws = np.where(np.bincount(forks, draws)[forks] > 0, draws, 1)
    return draws / np.bincount(forks, draws)[forks]


Carry: TypeAlias = Literal["mean", "sum", "min", "max", "mode"]


@dataclass(frozen=True)
class Origin:
    """The lines that a river's segments were made from. `metres` is [segment, line]."""

    river: "River"
    metres: sparse.csr_array

    @cached_property
    def chief_lines(self) -> Integers:
        return np.ravel(self.metres.argmax(axis=1))

    def carried(self, values: NDArray[Any], how: Carry) -> NDArray[Any]:
        """From [..., line] to [..., segment]. Means and sums go by length, and text by the most."""
        if values.dtype.kind == "U" or how == "mode":
            return values[..., self.chief_lines]
        lines, starts = self.metres.indices, self.metres.indptr[:-1]
        if how in ("min", "max"):
            return (np.minimum if how == "min" else np.maximum).reduceat(
                values[..., lines], starts, -1
            )
        if how == "sum":
            return (values / self.metres.sum(axis=0)) @ self.metres.T
        least = self.carried(values, "min")  # so that a value that is the same in all stays exact
        excess = values[..., lines] - np.repeat(least, np.diff(self.metres.indptr), -1)
        return least + np.add.reduceat(excess * self.metres.data, starts, -1) / self.metres.sum(
            axis=1
        )


@dataclass(eq=False)
class River(Shapes):
    noun = "a river"

    graph: nx.DiGraph
    """Its nodes are the sites' ids, and its edges point downstream. It has no cycle."""
    outlets: Integers
    """The positions of the sites that flow off the map."""
    distance_to_outlet: Floats
    """Metres along the river from each site's lower end."""
    stretches: Stretches
    repairs: list[Repair] = field(default_factory=list)
    left_out: Geometries = field(default_factory=lambda: np.empty(0, object))
    """The lines that reach no outlet."""
    origin: Origin | None = None

    @property
    def lengths(self) -> Floats:
        return self.sizes["length"]

    @cached_property
    def links(self) -> Integers:
        """[link, (from, to)] as positions, with each site's inflows listed before its outflows."""
        order = nx.topological_sort(self.graph)
        pairs = [(site, below) for site in order for below in self.graph.successors(site)]
        return np.searchsorted(self.ids, np.array(pairs, dtype=self.ids.dtype).reshape(-1, 2))

    @cached_property
    def outflows(self) -> Integers:
        """The links, followed by those that lead off the map."""
        leaving = np.column_stack([self.outlets, np.full(len(self.outlets), OFF_MAP)])
        return np.vstack([self.links, leaving])

    @cached_property
    def outflow_shares(self) -> Floats:
        """For each of those, its share of what goes downstream from its site."""
        _, firsts = np.unique(self.stretches.sites, return_index=True)
        draws = np.append(self.stretches.draws[firsts], 1)
        return branch_shares(self.outflows[:, 0], draws[self.outflows[:, 1]])

    @cached_property
    def points(self) -> Floats:
        middles = shapely.line_interpolate_point(self.geometries, 0.5, normalized=True)
        return shapely.get_coordinates(middles)

    def describe(self) -> str:
        return (
            f"a river of {counted(len(self), 'site')}, {counted(len(self.links), 'link')} and "
            f"{self.lengths.sum() / 1000:,.1f} km; outlet {listing(self.ids[self.outlets])}"
        )

    def metres_between(self, first: Integers, second: Integers) -> Floats:
        """Along the river, or over land between its pieces."""
        along = self._all_metres[first, second]
        return np.where(np.isfinite(along), along, super().metres_between(first, second))

    @cached_property
    def tour(self) -> Integers:
        """Downstream, with each tributary done whole before the river below it."""
        upstream = nx.DiGraph()
        upstream.add_edges_from((OFF_MAP, outlet) for outlet in self.outlets.tolist())
        upstream.add_edges_from(sorted(map(tuple, self.links[:, ::-1].tolist())))
        return np.array(list(nx.dfs_postorder_nodes(upstream, OFF_MAP))[:-1])

    @cached_property
    def _all_metres(self) -> Floats:
        """Two sites that flow into a third are taken to meet, so that no one need go down it."""
        inflows = self._middles.astype(bool).astype(np.int64)
        first, second = (inflows @ inflows.T).nonzero()
        across = (self.lengths[first] + self.lengths[second]) / 2 * (first != second)
        meeting = sparse.csr_array((across, (first, second)), self._middles.shape)
        return sparse.csgraph.dijkstra(self._middles.maximum(meeting), directed=False)

    @cached_property
    def _middles(self) -> sparse.csr_array:
        """Metres from the middle of one site to the middle of the next."""
        between = self.lengths[self.links].mean(axis=1)
        return sparse.csr_array((between, tuple(self.links.T)), (len(self),) * 2)

    def _nearest(self, sources: Integers, limit: float) -> tuple[Integers, Floats, Integers]:
        metres, _, source = sparse.csgraph.dijkstra(
            self._middles, False, sources, return_predecessors=True, limit=limit, min_only=True
        )
        sites = np.flatnonzero(np.isfinite(metres))
        return sites, metres[sites], source[sites]

    def _spots_in(self, shape: shapely.Geometry) -> Geometries:
        return shapely.line_interpolate_point(shape, SPREAD_OUT[:, 0], normalized=True)

    def _adjacent(self, metres: float | None) -> tuple[Integers, Integers]:
        if metres is not None:
            raise InputError("on a river, neighbours are the linked sites: leave `distance` out.")
        first, second = np.vstack([self.links, self.links[:, ::-1]]).T
        return first, second
