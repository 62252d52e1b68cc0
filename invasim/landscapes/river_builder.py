"""From a file of raw lines to a River, with every repair reported."""

from collections import defaultdict
from typing import Annotated, Any, Literal

import networkx as nx
import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import PlainValidator

from invasim.arrays import Flags
from invasim.errors import InputError, counted, listing
from invasim.gis_data.files import Inputs
from invasim.gis_data.ids import read_ids
from invasim.gis_data.projection import in_metres, reproject, true_lengths
from invasim.gis_data.vectors import Features, read_features
from invasim.landscapes.flow import channels, drawn_upstream
from invasim.landscapes.junctions import TOUCHING, Junctions, Piece
from invasim.landscapes.outlet import find_mouth
from invasim.landscapes.river import Repair, River, Stretches
from invasim.landscapes.settings import LandscapeSettings
from invasim.settings.units import Distance


def _outlet(written: Any) -> Any:
    match written:
        case [int() | float(), int() | float()] | int() | float() | str() | None:
            return written
    raise InputError("this must be a line's id, or a point written [x, y].")


class RiverSettings(LandscapeSettings):
    """`kind = "river"`"""

    file: str
    layer: str | None = None
    crs: str | None = None
    id: str | None = None
    outlet: Annotated[Any, PlainValidator(_outlet)] = None
    snap: Distance = 1.0
    disconnected: Literal["error", "drop"] = "error"

    def read(self, inputs: Inputs) -> River:
        drawn = read_features(inputs.find(self.file), self.layer, self.crs)
        table = drawn.attributes
        ids = read_ids(table, self.id) if self.id else table.frame.index.to_numpy()
        has_length = _are_lines(drawn)
        if blank := ids[~has_length].tolist():
            inputs.notes.append(f"Left out {counted(len(blank), 'empty line')}: {listing(blank)}.")
        features, ids = (
            in_metres(drawn.rows(np.flatnonzero(has_length)), inputs.notes),
            ids[has_length],
        )
        outlet = self.outlet
        if isinstance(outlet, list):
            (outlet,) = reproject(shapely.points([outlet]), drawn.crs, features.crs)
        river = build_river(features, ids, outlet, self.snap, self.disconnected, inputs.notes)
        river.dropped_ids += blank
        river.drawn_crs, river.id_column = drawn.crs, self.id
        return river


def _are_lines(features: Features) -> Flags:
    name = features.attributes.name
    kinds = {shape.geom_type for shape in features.geometries if shape is not None}
    if others := kinds - {"LineString", "MultiLineString"}:
        raise InputError(f"a river is made of lines, and {name} holds {listing(sorted(others))}s.")
    has_length = shapely.length(features.geometries) > 0
    if not has_length.any():
        raise InputError(f"every line in {name} is empty.")
    return has_length


def build_river(
    features: Features,
    ids: NDArray[Any],
    outlet: object,
    snap: float,
    disconnected: str,
    notes: list[str],
) -> River:
    """Sites are sorted by id, so the order of a file's rows never changes a result."""
    order = np.argsort(ids, kind="stable")
    ids, shapes = ids[order], shapely.line_merge(features.geometries[order], directed=True)
    _, first, copies = np.unique(
        shapely.to_wkb(shapely.normalize(shapes)), True, return_counts=True
    )
    if (copies > 1).any():
        notes.append(
            f"Drawn twice, and kept as braids: {listing(np.sort(ids[first[copies > 1]]))}."
        )
    lines, owners = shapely.get_parts(shapes, return_index=True)
    network = Junctions(lines, owners, snap)
    mouth = find_mouth(network, ids, outlet)
    distances = nx.single_source_dijkstra_path_length(
        channels(network.pieces), mouth, weight="length"
    )
    pieces = [piece for piece in network.pieces if piece.start in distances]
    sites = network.owners[[piece.line for piece in pieces]]
    kept = np.isin(np.arange(len(ids)), sites)
    if not kept.all():
        strays = _describe_strays(network, ids, kept)
        if disconnected == "error":
            raise InputError(
                f"{strays} Raise `snap` (now {snap:g} m) to join them, or set "
                'disconnected = "drop" to leave them out.'
            )
        notes.append(f"Left out: {strays}")

    turned = np.array(drawn_upstream(pieces, distances))
    flowing = [
        piece._replace(start=piece.end, end=piece.start) if turn else piece
        for piece, turn in zip(pieces, turned, strict=True)
    ]
    balance = np.where(turned, 1, -1) * [piece.length for piece in pieces]
    reversed_sites = np.bincount(sites, balance, minlength=len(ids)) > 0
    shapes = np.where(reversed_sites, shapely.reverse(shapes), shapes)
    lower_ends = np.full(len(ids), np.inf)
    np.minimum.at(lower_ends, sites, [distances[piece.end] for piece in flowing])
    at_mouth = np.isin(np.arange(len(ids)), sites[[piece.end == mouth for piece in flowing]])
    river = River(
        ids=ids[kept],
        geometries=shapes[kept],
        crs=features.crs,
        drawn_crs=features.crs,
        sizes={"length": true_lengths(shapes[kept], features.crs)},
        attributes=features.attributes.rows(order[kept]),
        dropped_ids=ids[~kept].tolist(),
        graph=_site_graph(flowing, ids[sites].tolist()),
        outlets=np.flatnonzero(at_mouth[kept]),
        distance_to_outlet=lower_ends[kept],
        stretches=Stretches(
            np.cumsum(kept)[sites] - 1,
            np.array([piece.start for piece in flowing]),
            np.array([piece.end for piece in flowing]),
            np.array([piece.length for piece in flowing]),
        ),
        repairs=_repairs(network, ids, kept, reversed_sites),
    )
    notes.extend(_describe_repairs(river.repairs))
    if len(river.outlets) > 1:
        notes.append(f"Several lines end at the mouth: {listing(river.ids[river.outlets])}.")
    return river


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


def _describe_strays(network: Junctions, ids: NDArray[Any], kept: Flags) -> str:
    joined = kept[network.owners]
    stray_lines, stray_sites = network.lines[~joined], network.owners[~joined]
    # Lines are joined by their ends, so two that merely cross are still apart.
    river = shapely.multilinestrings(network.lines[joined])
    river_ends = shapely.multipoints(network.end_points[joined.repeat(2)])
    from_own_ends = shapely.distance(network.end_points.reshape(-1, 2)[~joined], river).min(axis=1)
    gaps = np.minimum(from_own_ends, shapely.distance(stray_lines, river_ends))
    nearest: dict[Any, float] = {}
    for line in np.argsort(gaps, kind="stable"):
        nearest.setdefault(ids[stray_sites[line]], gaps[line])
    described = (f"{site} ({gap:,.1f} m away)" for site, gap in nearest.items())
    return f"{counted(len(nearest), 'line')} not connected to the outlet: {listing(described)}."


def _repairs(
    network: Junctions, ids: NDArray[Any], kept: Flags, reversed_sites: Flags
) -> list[Repair]:
    repairs = [Repair("reversed", site) for site in ids[reversed_sites].tolist()]
    for join in sorted(network.joins):
        site, other = network.owners[[join.end.line, join.onto.line]]
        point = network.lines[join.end.line].interpolate(join.end.along).coords[0]
        kinds = {"gap": join.gap > TOUCHING, "junction": join.mid_line}
        repairs += [
            Repair(kind, ids[site].item(), ids[other].item(), join.gap, point)
            for kind, applies in kinds.items()
            if applies and kept[site]
        ]
    return repairs


def _describe_repairs(repairs: list[Repair]) -> list[str]:
    found = defaultdict(list)
    for repair in repairs:
        pair = f"{repair.site} to {repair.other}"
        if repair.site == repair.other:
            pair = f"within {repair.site}"
        wording = {
            "reversed": ("Reversed {} drawn upstream", "line", repair.site),
            "gap": ("Closed {}", "gap", f"{pair} ({repair.metres:,.1f} m)"),
            "junction": ("Joined {} in mid-line", "end", pair),
        }
        heading, noun, detail = wording[repair.kind]
        found[heading, noun].append(detail)
    return [
        f"{heading.format(counted(len(details), noun))}: {listing(details)}."
        for (heading, noun), details in found.items()
    ]
