"""A networkx graph of a river, as the lines that a file of it would hold."""

from typing import Any

import geopandas
import networkx as nx
import numpy as np
import shapely

from invasim.errors import InputError, listing
from invasim.gis_data.crs import NOWHERE, parse_crs
from invasim.gis_data.objects import NODE
from invasim.gis_data.projection import true_lengths

_USUAL_LENGTH = 1000.0
_STUB = 0.5  # of the line that leads into it, for an outlet that has only a point


def lines_of(graph: nx.Graph, notes: list[str]) -> geopandas.GeoDataFrame:
    """Its edges point downstream. Its sites are its nodes, unless only its edges have lines."""
    if not graph.is_directed() or not len(graph):
        raise InputError(
            "a graph stands for a river, so it must be a DiGraph with nodes, whose edges point "
            "downstream. For patches, give a GeoDataFrame."
        )
    if not nx.is_directed_acyclic_graph(graph):
        circle = listing(start for start, *_ in nx.find_cycle(graph))
        raise InputError(f"edges must point downstream, and these nodes are in a circle: {circle}.")
    crs = parse_crs(str(graph.graph["crs"])) if graph.graph.get("crs") else None
    if graph.number_of_edges() and all("geometry" in own for *_, own in graph.edges(data=True)):
        numbers = {node: number for number, node in enumerate(graph, 1)}
        rows = [
            {**own, "FromNode": numbers[above], "ToNode": numbers[below]}
            for above, below, own in graph.edges(data=True)
        ]
        notes.append("The graph's edges have lines, so they are the sites.")
        return geopandas.GeoDataFrame(rows, crs=crs)
    graph = nx.DiGraph(graph)
    places = {node: _place(own) for node, own in graph.nodes(data=True)}
    if lost := [node for node, place in places.items() if place is None]:
        if len(lost) < len(graph):
            raise InputError(f"some nodes have a place, and these have none: {listing(lost)}.")
        lines, crs = _laid_out(graph, notes), NOWHERE
    else:
        lines = {node: _line(graph, node, places, notes) for node in graph}
    uppers, lowers = _junctions(graph)
    rows = [
        {key: value for key, value in own.items() if key != "pos"}
        | {NODE: node, "FromNode": uppers[node], "ToNode": lowers[node], "geometry": lines[node]}
        for node, own in graph.nodes(data=True)
    ]
    if unused := {key for *_, own in graph.edges(data=True) for key in own}:
        notes.append(
            f"Warning: the sites are the nodes. Left out the edges' {listing(sorted(unused))}."
        )
    frame = geopandas.GeoDataFrame(rows, crs=crs)
    return frame.assign(
        **{NODE: frame[NODE].map(lambda one: str(one) if isinstance(one, tuple) else one)}
    )


def _place(attributes: dict[str, Any]) -> Any:
    if "geometry" in attributes:
        return attributes["geometry"]
    if "pos" in attributes:
        return shapely.Point(attributes["pos"])
    return shapely.Point(attributes["x"], attributes["y"]) if {"x", "y"} <= {*attributes} else None


def _line(graph: nx.DiGraph, node: Any, places: dict[Any, Any], notes: list[str]) -> Any:
    """A node that has only a point is the reach from there to the next node down."""
    if not isinstance(here := places[node], shapely.Point):
        return here
    start = shapely.get_coordinates(here)[0]
    for below in graph.successors(node):
        return shapely.LineString([start, shapely.get_coordinates(places[below])[0]])
    for above in graph.predecessors(node):
        notes.append(f"The outlet {node} is half as long as the reach above it.")
        way = start - shapely.get_coordinates(places[above])[0]
        return shapely.LineString([start, start + _STUB * way])
    raise InputError(f"the node {node} has a point and no edge, so it has no length.")


def _laid_out(graph: nx.DiGraph, notes: list[str]) -> dict[Any, Any]:
    """A diagram in which each line has its node's `length`, and branches fan out upstream."""
    lengths = dict(graph.nodes(data="length"))
    for node, _, own in graph.edges(data=True):  # a node is the reach that leads down from it
        if lengths[node] is None:
            lengths[node] = own.pop("length", None)
    if blank := [node for node, length in lengths.items() if length is None]:
        notes.append(f"Took 1 km as the `length` of the nodes {listing(blank)}.")
    notes.append("The graph has no coordinates, so its maps are diagrams.")
    outlets = [node for node in graph if not graph.out_degree(node)]
    lengths |= dict.fromkeys(blank, _USUAL_LENGTH)
    if wrong := [
        n
        for n, one in lengths.items()
        if not (isinstance(one, int | float | np.number) and one > 0)
    ]:
        raise InputError(f"a `length` is metres, above 0, and is not for {listing(wrong)}.")
    ends = {node: np.array([n * sum(lengths.values()), 0.0]) for n, node in enumerate(outlets)}
    # For a metre of ground. Some versions of PROJ take this map's Earth for a sphere.
    northing = 1000 / true_lengths(np.array([shapely.LineString([(0, 0), (0, 1000)])]), NOWHERE)[0]
    fans, lines = dict.fromkeys(outlets, (0.0, np.pi)), {}
    for node in reversed(list(nx.topological_sort(graph))):
        low, high = fans[node]
        way = np.array([np.cos((low + high) / 2), np.sin((low + high) / 2) * northing])
        start = ends[node] + lengths[node] * way
        lines[node] = shapely.LineString([start, ends[node]])
        edges = np.linspace(low, high, graph.in_degree(node) + 1)
        for place, above in enumerate(graph.predecessors(node)):
            ends.setdefault(above, start)
            fans.setdefault(above, (edges[place], edges[place + 1]))
    return lines


def _junctions(graph: nx.DiGraph) -> tuple[dict[Any, int], dict[Any, int]]:
    """Numbers for each site's upper end and its lower end."""
    ends = nx.Graph(((above, "lower"), (below, "upper")) for above, below in graph.edges)
    ends.add_nodes_from((node, end) for node in graph for end in ("upper", "lower"))
    numbers: dict[str, dict[Any, int]] = {"upper": {}, "lower": {}}
    for number, junction in enumerate(nx.connected_components(ends), 1):
        above = [node for node, end in junction if end == "lower"]
        if sum(map(graph.out_degree, above)) != len(above) * (len(junction) - len(above)):
            raise InputError(
                f"{listing(sorted(above, key=str))} meet at one junction, so each needs an edge "
                "to every site that leaves it."
            )
        for node, end in junction:
            numbers[end][node] = number
    return numbers["upper"], numbers["lower"]
