"""Finding the junctions where a river leaves the map."""

from collections import Counter
from typing import Any, Literal, TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.errors import InputError, listing
from invasim.gis_data.vectors import Geometries
from invasim.landscapes.rivers.flow import likeliest_mouths, sinks
from invasim.landscapes.rivers.junctions import Junctions
from invasim.settings.names import id_key

_NEAR_AN_END = 1000.0  # metres: a point clicked on a map is seldom further off


Outlets: TypeAlias = list[Any] | Literal["all"] | None
"""Each is a line's id or a point. None goes by the way that the lines are drawn."""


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
