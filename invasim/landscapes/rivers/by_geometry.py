"""Working out a drainage from where lines meet, and saying what was repaired or left out."""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.arrays import Flags
from invasim.errors import counted, listing
from invasim.gis_data.vectors import Geometries, distinct_shapes, ends_of
from invasim.landscapes.river import Repair
from invasim.landscapes.rivers.drainage import Drainage
from invasim.landscapes.rivers.flow import Outlets, distances_to, drawn_upstream, find_mouths
from invasim.landscapes.rivers.junctions import TOUCHING, Junctions


def by_geometry(
    shapes: Geometries, ids: NDArray[Any], outlets: Outlets, snap: float, ends: Flags
) -> Drainage:
    """With no `outlets` named, each piece of network that has a line among `ends` is a river."""
    lines, owners = shapely.get_parts(shapes, return_index=True)
    network = Junctions(lines, owners, snap)
    if outlets is None and ends.any():
        last = [piece.end for piece in network.pieces if ends[network.owners[piece.line]]]
        rivers = distances_to(last, network.pieces)
        mouths = [mouth for mouth in find_mouths(network, ids, "all") if mouth in rivers]
    else:
        mouths = find_mouths(network, ids, outlets)
    distances = distances_to(mouths, network.pieces)
    pieces = [piece for piece in network.pieces if piece.start in distances]
    turns = drawn_upstream(pieces, mouths, distances)
    flowing = [piece.turned() if turn else piece for piece, turn in zip(pieces, turns, strict=True)]
    repairs = _repairs(network, ids, {piece.line for piece in pieces})
    return Drainage(network.lines, network.owners, flowing, mouths, repairs)


def _repairs(network: Junctions, ids: NDArray[Any], kept: set[int]) -> list[Repair]:
    repairs = []
    for join in sorted(join for join in network.joins if join.end.line in kept):
        site, other = ids[network.owners[[join.end.line, join.onto.line]]].tolist()
        point = network.lines[join.end.line].interpolate(join.end.along).coords[0]
        kinds = {"gap": join.gap > TOUCHING, "junction": join.mid_line}
        repairs += [
            Repair(k, site, other, join.gap, point) for k, applies in kinds.items() if applies
        ]
    return repairs


def describe_copies(shapes: Geometries, ids: NDArray[Any]) -> list[str]:
    first, copies = distinct_shapes(shapes)
    twice = np.sort(ids[first[copies > 1]])
    return [f"Drawn twice, and kept as braids: {listing(twice)}."] * bool(len(twice))


def describe_strays(shapes: Geometries, ids: NDArray[Any], kept: Flags) -> str:
    """Lines are joined by their ends, so two that merely cross are still apart."""
    (river, _), (strays, owners) = (
        shapely.get_parts(shapes[some], return_index=True) for some in (kept, ~kept)
    )

    def nearest(targets: Geometries, sources: Geometries) -> Any:
        return shapely.STRtree(targets).query_nearest(sources, None, True, all_matches=False)[1]

    from_own_ends = nearest(river, ends_of(strays)).reshape(-1, 2).min(axis=1)
    gaps = np.full((~kept).sum(), np.inf)
    np.minimum.at(gaps, owners, np.minimum(from_own_ends, nearest(ends_of(river), strays)))
    names, order = ids[~kept], np.argsort(gaps, kind="stable")
    described = (f"{names[site]} ({gaps[site]:,.1f} m away)" for site in order)
    return f"{counted(len(gaps), 'line')} not connected to the outlet: {listing(described)}."


def describe_repairs(repairs: list[Repair]) -> list[str]:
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
