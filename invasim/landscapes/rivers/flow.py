"""Where a river leaves the map, and so which way the water flows in each of its pieces."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection
from operator import itemgetter
from typing import Any, Literal, TypeAlias

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.errors import InputError, listing
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.rivers.junctions import Junctions, Piece
from invasim.settings.names import id_key

_SEA = -1

_NEAR_AN_END = 1000.0  # metres: a point clicked on a map is seldom further off


Outlets: TypeAlias = list[Any] | Literal["all"] | None
"""Each is a line's id or a point. None goes by the way that the lines are drawn."""


def channels(pieces: list[Piece]) -> nx.MultiGraph:
    """The junctions and pieces as a graph without direction, keyed by the pieces' positions."""
    graph = nx.MultiGraph()
    for key, piece in enumerate(pieces):
        graph.add_edge(piece.start, piece.end, key, length=piece.length)
    return graph


def distances_to(mouths: Collection[int], pieces: list[Piece]) -> dict[int, float]:
    """Metres along the water, for each junction that is connected to a mouth."""
    return nx.multi_source_dijkstra_path_length(channels(pieces), set(mouths), weight="length")


def draining_to(mouths: Collection[int], pieces: list[Piece]) -> list[Piece]:
    """As they are directed."""
    return _Inflows(pieces).above(mouths)


def likeliest_mouths(pieces: list[Piece]) -> list[int]:
    """For each connected part, longest first: the end that most is drawn towards, or away from."""
    ways = _Inflows(pieces), _Inflows([piece.turned() for piece in pieces])
    graph, found = channels(pieces), []
    for part in nx.connected_components(graph):
        whole = sum(length for *_, length in graph.edges(part, "length"))
        best = 0.0, min(part)
        for way in sorted(ways, key=lambda way: len(way.sinks & part)):
            for sink in sorted(way.sinks & part):
                if best[0] < 0.999 * whole:
                    best = max(
                        best,
                        (sum(piece.length for piece in way.above([sink])), sink),
                        key=itemgetter(0),
                    )
        found.append((-whole, best[1]))
    return [mouth for _, mouth in sorted(found)]


def sinks(pieces: list[Piece]) -> set[int]:
    return {piece.end for piece in pieces} - {piece.start for piece in pieces}


class _Inflows:
    def __init__(self, pieces: list[Piece]) -> None:
        self.sinks, self._into = sinks(pieces), defaultdict(list)
        for piece in pieces:
            self._into[piece.end].append(piece)

    def above(self, junctions: Collection[int]) -> list[Piece]:
        left, seen, found = list(junctions), set(junctions), []
        while left:
            for piece in self._into[left.pop()]:
                found.append(piece)
                if piece.start not in seen:
                    seen.add(piece.start)
                    left.append(piece.start)
        return found


def drawn_upstream(
    pieces: list[Piece], mouths: Collection[int], distances: dict[int, float]
) -> list[bool]:
    """Which pieces must be turned so that all drain to a mouth, with no cycle.

    Outside loops there is only one way to the mouth. In a braid the drawing is trusted wherever
    it drains, after turning it all round if most of the other pieces were drawn upstream.
    """
    graph = channels(pieces)
    with_sea = nx.Graph(graph)  # so that a delta is a loop, like any braid
    with_sea.add_edges_from((_SEA, mouth) for mouth in mouths)
    lone = (graph[start][end] for start, end in nx.bridges(with_sea) if _SEA not in (start, end))
    bridges = {key for keys in lone if len(keys) == 1 for key in keys}
    climbs = [distances[piece.end] > distances[piece.start] for piece in pieces]
    mostly_upstream = 2 * sum(climbs[key] for key in bridges) > len(bridges)
    proposed = [
        (piece.end, piece.start)
        if (climbs[key] if key in bridges else mostly_upstream)
        else (piece.start, piece.end)
        for key, piece in enumerate(pieces)
    ]
    heights = _heights(graph, proposed, mouths, distances)
    return [heights[piece.end] > heights[piece.start] for piece in pieces]


def _heights(
    graph: nx.MultiGraph,
    proposed: list[tuple[int, int]],
    mouths: Collection[int],
    distances: dict[int, float],
) -> dict[int, int]:
    """Number the junctions upwards from the mouth, each next to one already numbered.

    A junction waits for all that it is proposed to flow into, unless none can go on without it.
    """
    awaited = Counter(upper for upper, lower in proposed if upper != lower)
    inflows = defaultdict(list)
    for upper, lower in proposed:
        inflows[lower].append(upper)
    heights: dict[int, int] = {}
    queue = [(False, -1.0, mouth) for mouth in sorted(mouths)]
    while queue:
        *_, junction = heapq.heappop(queue)
        if junction in heights:
            continue
        heights[junction] = len(heights)
        awaited.subtract(inflows[junction])
        for neighbour in graph[junction]:
            if neighbour not in heights:
                heapq.heappush(queue, (awaited[neighbour] > 0, distances[neighbour], neighbour))
    return heights


def find_mouths(network: Junctions, ids: NDArray[Any], outlets: Outlets) -> list[int]:
    if outlets is None:
        return [_only_sink(network, ids)]
    if outlets == "all":
        return likeliest_mouths(network.pieces)
    return [
        _nearest_end(network, one)
        if isinstance(one, shapely.Point)
        else _free_end(network, line_named(ids, one), one)
        for one in outlets
    ]


def line_named(ids: NDArray[Any], outlet: object) -> int:
    if not len(site := np.flatnonzero(ids.astype(str) == id_key(outlet))):
        raise InputError(f"the outlet {outlet} is not among the lines' ids: {listing(ids)}.")
    return int(site[0])


def metres_to(ends: Geometries, point: shapely.Point) -> Floats:
    distances = np.nan_to_num(shapely.distance(ends, point), nan=np.inf)
    if distances.min() > _NEAR_AN_END:
        raise InputError(
            f"the outlet is {distances.min() / 1000:,.1f} km from the nearest end of a line. Give "
            "[x, y] in the map's own coordinates, or a line's id."
        )
    return distances


def _nearest_end(network: Junctions, point: shapely.Point) -> int:
    distances = metres_to(network.end_points, point)
    # A junction in mid-river may be nearer, but is never meant.
    meeting, lowest = _pieces_meeting(network), sinks(network.pieces)
    near = [
        network.number(network.ends[i])
        for i in np.argsort(distances)
        if distances[i] <= _NEAR_AN_END
    ]
    return next((end for end in near if meeting[end] == 1 or end in lowest), near[0])


def _pieces_meeting(network: Junctions) -> Counter[int]:
    return Counter(end for piece in network.pieces for end in (piece.start, piece.end))


def _only_sink(network: Junctions, ids: NDArray[Any]) -> int:
    lowest = sinks(network.pieces)
    if len(lowest) == 1:
        return lowest.pop()
    lines = [piece.line for piece in network.pieces if piece.end in lowest]
    raise InputError(
        "the lines are not all drawn towards one end, so set `outlet` to a line's id or to [x, y]. "
        'For several rivers, list their `outlets`, or set that to "all". '
        f"As drawn, these lead nowhere: {listing(ids[np.unique(network.owners[lines])]) or 'none'}."
    )


def _free_end(network: Junctions, site: int, name: object) -> int:
    meeting = _pieces_meeting(network)
    ends = [network.number(end) for end in network.ends if network.owners[end.line] == site]
    # Where both ends are free, or neither is, the line is taken to be drawn downstream.
    free = [end for end in reversed(ends) if meeting[end] == 1]
    lowest = sinks(network.pieces)
    for end in (*free, *(end for end in ends if end in lowest)):
        return end
    raise InputError(
        f"the outlet {name} has other lines at both its ends. Name the last line of the river, "
        "or give the mouth as [x, y]."
    )
