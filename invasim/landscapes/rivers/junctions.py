"""Finding where raw lines meet: at shared ends, across gaps, and in mid-line."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
import shapely

from invasim.arrays import Floats, Integers
from invasim.gis_data.vectors import Geometries, ends_of

TOUCHING = 0.01
"""Metres. Anything closer is rounding in the file, not a gap."""

_END_ZONE = 0.02  # of a line's length
_OVERSHOOT = 1.0  # metres


class Stop(NamedTuple):
    """A place on a line, in metres from its start."""

    line: int
    along: float


class Join(NamedTuple):
    """A line's end, tied to a place on another line."""

    end: Stop
    onto: Stop
    gap: float
    mid_line: bool


class Piece(NamedTuple):
    """The stretch of a line between two junctions, which are numbered."""

    line: int
    start: int
    end: int
    length: float
    span: tuple[float, float]
    """Metres along the line to its start and to its end."""

    def turned(self) -> "Piece":
        return Piece(self.line, self.end, self.start, self.length, (self.span[1], self.span[0]))


class Junctions:
    """Joins simple lines into a network. `owners` gives the site that each is a part of, in order.

    Ends that coincide are matched first. Gaps are then closed from the smallest up, and only
    between lines that are not yet connected, so snapping never makes a loop.
    """

    def __init__(self, lines: Geometries, owners: Integers, snap: float) -> None:
        self.lines = lines
        self.owners = owners
        self.joins: list[Join] = []
        self._snap = max(snap, TOUCHING)
        self._lengths: Floats = shapely.length(lines)
        self.ends = [
            Stop(line, along)
            for line, length in enumerate(self._lengths.tolist())
            for along in (0.0, length)
        ]
        self.end_points = ends_of(lines)
        self._same_place = nx.utils.UnionFind(self.ends)
        self._connected = nx.utils.UnionFind(range(len(lines)))
        self._match_ends()
        self._close_gaps()
        self._bridge_parts()
        self._numbers: dict[Stop, int] = {}
        self.pieces = list(self._cut())

    def number(self, stop: Stop) -> int:
        """The junction at a stop."""
        return self._numbers.setdefault(self._same_place[stop], len(self._numbers))

    def _tie(self, end: Stop, onto: Stop) -> None:
        self._same_place.union(end, onto)
        self._connected.union(end.line, onto.line)

    def _apart(self, line: int, other: int) -> bool:
        return self._connected[line] != self._connected[other]

    def _match_ends(self) -> None:
        pairs = shapely.STRtree(self.end_points).query(self.end_points, "dwithin", TOUCHING)
        for end, other in pairs[:, pairs[0] < pairs[1]].T.tolist():
            self._tie(self.ends[end], self.ends[other])

    def _close_gaps(self) -> None:
        ends, lines = shapely.STRtree(self.lines).query(self.end_points, "dwithin", self._snap)
        gaps = shapely.distance(self.end_points[ends], self.lines[lines])
        sharing = Counter(self._same_place[end] for end in self.ends)
        is_shared = np.array([sharing[self._same_place[end]] > 1 for end in self.ends])
        # Touches first, then loose ends, then ends that are already part of a junction.
        for pair in np.lexsort((lines, ends, gaps, is_shared[ends] & (gaps > TOUCHING))):
            end, line, gap = int(ends[pair]), int(lines[pair]), float(gaps[pair])
            if self._apart(self.ends[end].line, line):
                self._join(self._nearest_place(end, line, gap))
            elif gap <= TOUCHING and not is_shared[end] and line != self.ends[end].line:
                # A side channel that touches its river at both ends.
                self._join(self._nearest_place(end, line, gap))

    def _bridge_parts(self) -> None:
        """The parts of one site belong together, however far apart they are drawn."""
        for site in np.flatnonzero(np.bincount(self.owners) > 1):
            parts = np.arange(*np.searchsorted(self.owners, [site, site + 1]))
            ends = np.concatenate([2 * parts, 2 * parts + 1])
            gaps = shapely.distance(self.end_points[ends, None], self.end_points[ends])
            for pair in np.argsort(gaps, axis=None, kind="stable"):
                end, onto = (self.ends[ends[i]] for i in divmod(pair, len(ends)))
                if self._apart(end.line, onto.line):
                    self._join(Join(end, onto, float(gaps.flat[pair]), mid_line=False))

    def _nearest_place(self, end: int, line: int, gap: float) -> Join:
        point, length = self.end_points[end], self._lengths[line]
        along = float(shapely.line_locate_point(self.lines[line], point))
        tip = 2 * line + (along > length / 2)
        to_tip = float(shapely.distance(point, self.end_points[tip]))
        # A miss close to a line's end was meant for that end. Joining in mid-line instead would
        # make one arm of a confluence flow into the other.
        near = max(2 * gap, _END_ZONE * length) if gap > TOUCHING else 0
        if to_tip <= min(self._snap, max(near, _OVERSHOOT)):
            return Join(self.ends[end], self.ends[tip], to_tip, mid_line=False)
        return Join(self.ends[end], Stop(line, along), gap, mid_line=True)

    def _join(self, join: Join) -> None:
        if self._same_place[join.end] != self._same_place[join.onto]:
            self._tie(join.end, join.onto)
            self.joins.append(join)

    def _cut(self) -> Iterator[Piece]:
        stops = defaultdict(set)
        for stop in (*self.ends, *(join.onto for join in self.joins)):
            stops[stop.line].add(stop)
        for line, places in stops.items():
            for start, end in pairwise(sorted(places)):
                span = start.along, end.along
                yield Piece(line, self.number(start), self.number(end), span[1] - span[0], span)
