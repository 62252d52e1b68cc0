"""Deciding which way the water flows in each piece of a network."""

import heapq
from collections import Counter, defaultdict

import networkx as nx

from invasim.landscapes.junctions import Piece


def channels(pieces: list[Piece]) -> nx.MultiGraph:
    """The junctions and pieces as a graph without direction, keyed by the pieces' positions."""
    graph = nx.MultiGraph()
    for key, piece in enumerate(pieces):
        graph.add_edge(piece.start, piece.end, key, length=piece.length)
    return graph


def drawn_upstream(pieces: list[Piece], distances: dict[int, float]) -> list[bool]:
    """Which pieces must be turned so that all drain, with no cycle, to the junction at distance 0.

    Outside loops there is only one way to the mouth. In a braid the drawing is trusted wherever
    it drains, after turning it all round if most of the other pieces were drawn upstream.
    """
    graph = channels(pieces)
    bridges = {next(iter(graph[start][end])) for start, end in nx.bridges(graph)}
    climbs = [distances[piece.end] > distances[piece.start] for piece in pieces]
    mostly_upstream = 2 * sum(climbs[key] for key in bridges) > len(bridges)
    proposed = [
        (piece.end, piece.start)
        if (climbs[key] if key in bridges else mostly_upstream)
        else (piece.start, piece.end)
        for key, piece in enumerate(pieces)
    ]
    heights = _heights(graph, proposed, distances)
    return [heights[piece.end] > heights[piece.start] for piece in pieces]


def _heights(
    graph: nx.MultiGraph, proposed: list[tuple[int, int]], distances: dict[int, float]
) -> dict[int, int]:
    """Number the junctions upwards from the mouth, each next to one already numbered.

    A junction waits for all that it is proposed to flow into, unless none can go on without it.
    """
    awaited = Counter(upper for upper, lower in proposed if upper != lower)
    inflows = defaultdict(list)
    for upper, lower in proposed:
        inflows[lower].append(upper)
    heights: dict[int, int] = {}
    queue = [(False, 0.0, min(distances, key=distances.__getitem__))]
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
