"""A river's pieces, each turned the way that it flows, and the sites that they make."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.arrays import Flags, Floats, Integers
from invasim.errors import InputError, listing
from invasim.gis_data.vectors import Features, Geometries
from invasim.landscapes.river import Repair, River, Stretches
from invasim.landscapes.rivers.flow import distances_to
from invasim.landscapes.rivers.junctions import Piece


@dataclass(frozen=True)
class Drainage:
    """`pieces` are of simple `lines`, and reach the `mouths`. `owners` gives each line's site."""

    lines: Geometries
    owners: Integers
    pieces: list[Piece]
    mouths: list[int]
    repairs: list[Repair] = field(default_factory=list)
    draws: Floats | None = None
    """How much each line takes where the water parts, against the others. None is all alike."""

    @property
    def sites(self) -> Integers:
        """Of each piece."""
        return self.owners[[piece.line for piece in self.pieces]]

    def reaches(self, sites: int) -> Flags:
        return np.bincount(self.sites, minlength=sites) > 0

    def ended_at(self, is_last: Flags) -> "Drainage":
        """With the lower end of each of these sites as a mouth, and joined to nothing below."""
        pieces, mouths = list(self.pieces), list(self.mouths)
        starts = {(piece.start, site) for piece, site in zip(pieces, self.sites, strict=True)}
        unused = max(max(piece.start, piece.end) for piece in pieces) + 1
        for n in np.flatnonzero(is_last[self.sites]).tolist():
            if (pieces[n].end, self.owners[pieces[n].line]) not in starts and pieces[
                n
            ].end not in mouths:
                pieces[n] = pieces[n]._replace(end=unused + n)
                mouths.append(unused + n)
        return replace(self, pieces=pieces, mouths=mouths)

    def river(self, features: Features, ids: NDArray[Any], lengths: Floats) -> River:
        """Of those of these sites that it reaches."""
        sites, kept = self.sites, self.reaches(len(ids))
        upper, lower, metres = (np.array([piece[n] for piece in self.pieces]) for n in (1, 2, 3))
        climbs = [start > end for start, end in (piece.span for piece in self.pieces)]
        is_reversed = np.bincount(sites, np.where(climbs, metres, -metres), len(ids)) > 0
        shapes = np.where(is_reversed, shapely.reverse(features.geometries), features.geometries)
        distances, lower_ends = distances_to(self.mouths, self.pieces), np.full(len(ids), np.inf)
        np.minimum.at(lower_ends, sites, [distances[end] for end in lower.tolist()])
        places = np.cumsum(kept)[sites] - 1
        lines = [piece.line for piece in self.pieces]
        draws = np.ones(len(lines)) if self.draws is None else self.draws[lines]
        return River(
            ids=ids[kept],
            geometries=shapes[kept],
            crs=features.crs,
            drawn_crs=features.crs,
            sizes={"length": lengths[kept]},
            attributes=features.attributes.rows(np.flatnonzero(kept)),
            dropped_ids=ids[~kept].tolist(),
            graph=_site_graph(self.pieces, ids[sites].tolist()),
            outlets=np.unique(places[np.isin(lower, self.mouths)]),
            distance_to_outlet=lower_ends[kept],
            stretches=Stretches(places, upper, lower, metres, draws),
            repairs=[
                *(Repair("reversed", site) for site in ids[is_reversed].tolist()),
                *self.repairs,
            ],
            left_out=shapes[~kept],
        )


def _site_graph(flowing: list[Piece], sites: list[Any]) -> nx.DiGraph:
    leaving = defaultdict(list)
    for piece, site in zip(flowing, sites, strict=True):
        if piece.start != piece.end:
            leaving[piece.start].append(site)
    graph = nx.DiGraph()
    graph.add_nodes_from(sites)
    for piece, site in zip(flowing, sites, strict=True):
        graph.add_edges_from((site, below) for below in leaving[piece.end] if below != site)
    if not nx.is_directed_acyclic_graph(graph):
        loop = [site for site, _ in nx.find_cycle(graph)]
        raise InputError(
            f"the lines {listing(loop)} flow into each other in a circle, as when a side channel "
            "leaves and rejoins the same line. Split that line where they meet, or delete a copy."
        )
    return graph
