"""Working out a drainage from where lines meet."""

from typing import Any

import shapely
from numpy.typing import NDArray

from invasim.arrays import Flags
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.river import Repair
from invasim.landscapes.rivers.drainage import Drainage
from invasim.landscapes.rivers.flow import distances_to, drawn_upstream
from invasim.landscapes.rivers.junctions import TOUCHING, Junctions
from invasim.landscapes.rivers.outlet import Outlets, find_mouths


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
