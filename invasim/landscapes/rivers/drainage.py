"""A river's pieces, each turned the way that it flows, and the sites or segments that they make."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse
from shapely.ops import substring

from invasim.arrays import Flags, Floats, Integers
from invasim.errors import InputError, listing
from invasim.gis_data.vectors import Features, Geometries
from invasim.landscapes.river import Origin, Repair, River, Stretches
from invasim.landscapes.rivers.flow import distances_to
from invasim.landscapes.rivers.junctions import TOUCHING, Piece

MAX_SEGMENTS = 1_000_000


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


def in_segments(river: River, drainage: Drainage, length: float) -> River:
    """Each stem is cut into equal parts. Ids go up each in turn, from the longest."""
    if (wanted := river.lengths.sum() / length) > MAX_SEGMENTS:
        raise InputError(f"`segment` makes {wanted:,.0f} sites, and the limit is {MAX_SEGMENTS:,}.")
    stems = sorted(_stems(drainage), key=lambda stem: -sum(piece.length for piece in stem))
    junctions = count(max(max(piece.start, piece.end) for piece in drainage.pieces) + 1)
    segments = [one for stem in stems for one in reversed(_cut(stem, length, junctions))]
    pieces = [piece for segment in segments for piece in segment]
    owners = np.repeat(np.arange(len(segments)), [len(segment) for segment in segments])
    parts = np.array([substring(drainage.lines[piece.line], *piece.span) for piece in pieces])
    shapes = shapely.line_merge(shapely.multilinestrings(parts, indices=owners), directed=True)

    _, lines = np.unique(drainage.owners[[piece.line for piece in pieces]], return_inverse=True)
    metres = np.array([piece.length for piece in pieces])
    true_metres = metres * (river.lengths / np.bincount(lines, metres))[lines]
    origin = Origin(river, sparse.csr_array((true_metres, (owners, lines))))
    assert river.attributes is not None
    features = Features(shapes, river.attributes.rows(origin.chief_lines), river.crs)
    anew = [piece._replace(line=n, span=(0, piece.length)) for n, piece in enumerate(pieces)]
    ids, lengths = np.arange(len(segments)) + 1, origin.metres.sum(axis=1)
    draws = None if drainage.draws is None else drainage.draws[[piece.line for piece in pieces]]
    result = Drainage(parts, owners, anew, drainage.mouths, [], draws).river(features, ids, lengths)
    result.drawn_crs, result.left_out, result.origin = river.drawn_crs, river.left_out, origin
    return result


def _stems(drainage: Drainage) -> Iterator[list[Piece]]:
    """Downstream. At a confluence the longest arm goes on, and where water parts, none does."""
    into, out_of = defaultdict(list), defaultdict(list)
    pieces = [piece for piece in drainage.pieces if piece.start != piece.end]
    for piece in pieces:
        into[piece.end].append(piece)
        out_of[piece.start].append(piece)
    source: dict[int, float] = {}
    following, mouths = {}, set(drainage.mouths)
    for junction in nx.topological_sort(nx.DiGraph((piece.start, piece.end) for piece in pieces)):
        arms = {piece: source[piece.start] + piece.length for piece in into[junction]}
        source[junction] = max(arms.values(), default=0)
        if arms and len(out_of[junction]) == 1 and junction not in mouths:
            following[max(arms, key=arms.__getitem__)] = out_of[junction][0]
    continued = set(following.values())
    for stem in ([piece] for piece in drainage.pieces if piece not in continued):
        while stem[-1] in following:
            stem.append(following[stem[-1]])
        yield stem


def _cut(stem: list[Piece], length: float, junctions: Iterator[int]) -> list[list[Piece]]:
    whole = sum(piece.length for piece in stem)
    parts = max(1, round(whole / length))
    segments, passed = [list[Piece]()], 0.0
    for piece in stem:
        while len(segments) < parts:
            if (room := whole * len(segments) / parts - passed) > piece.length - TOUCHING:
                break
            if room > TOUCHING:
                (first, last), junction = piece.span, next(junctions)
                middle = first + (last - first) * room / piece.length
                segments[-1].append(Piece(piece.line, piece.start, junction, room, (first, middle)))
                piece = Piece(piece.line, junction, piece.end, piece.length - room, (middle, last))
                passed += room
            segments.append([])
        segments[-1].append(piece)
        passed += piece.length
    return segments
