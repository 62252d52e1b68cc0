"""Finding the junction where a river leaves the map."""

from collections import Counter
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.errors import InputError, listing
from invasim.landscapes.junctions import Junctions
from invasim.settings.ids import id_key

_NEAR_AN_END = 1000.0  # metres: a point clicked on a map is seldom further off


def find_mouth(network: Junctions, ids: NDArray[Any], outlet: object) -> int:
    """`outlet` is a site's id, a point, or None to go by the way that the lines are drawn."""
    if isinstance(outlet, shapely.Point):
        return _nearest_end(network, outlet)
    if outlet is None:
        return _only_sink(network, ids)
    site = np.flatnonzero(ids.astype(str) == id_key(outlet))
    if not len(site):
        raise InputError(f"the outlet {outlet} is not among the lines' ids: {listing(ids)}.")
    return _free_end(network, int(site[0]), outlet)


def _nearest_end(network: Junctions, point: shapely.Point) -> int:
    distances = np.nan_to_num(shapely.distance(network.end_points, point), nan=np.inf)
    if distances.min() > _NEAR_AN_END:
        raise InputError(
            f"the outlet is {distances.min() / 1000:,.1f} km from the nearest end of a line. Give "
            "[x, y] in the map's own coordinates, or a line's id."
        )
    # A junction in mid-river may be nearer, but is never meant.
    meeting, sinks = _pieces_meeting(network), _sinks(network)
    near = [
        network.number(network.ends[i])
        for i in np.argsort(distances)
        if distances[i] <= _NEAR_AN_END
    ]
    return next((end for end in near if meeting[end] == 1 or end in sinks), near[0])


def _pieces_meeting(network: Junctions) -> Counter[int]:
    return Counter(end for piece in network.pieces for end in (piece.start, piece.end))


def _sinks(network: Junctions) -> set[int]:
    return {piece.end for piece in network.pieces} - {piece.start for piece in network.pieces}


def _only_sink(network: Junctions, ids: NDArray[Any]) -> int:
    sinks = _sinks(network)
    if len(sinks) == 1:
        return sinks.pop()
    lines = [piece.line for piece in network.pieces if piece.end in sinks]
    raise InputError(
        "the lines are not all drawn towards one end, so set `outlet` to a line's id or to [x, y]. "
        f"As drawn, these lead nowhere: {listing(ids[np.unique(network.owners[lines])]) or 'none'}."
    )


def _free_end(network: Junctions, site: int, name: object) -> int:
    meeting = _pieces_meeting(network)
    ends = [network.number(end) for end in network.ends if network.owners[end.line] == site]
    # Where both ends are free, or neither is, the line is taken to be drawn downstream.
    free = [end for end in reversed(ends) if meeting[end] == 1]
    sinks = _sinks(network)
    for end in (*free, *(end for end in ends if end in sinks)):
        return end
    raise InputError(
        f"the outlet {name} has other lines at both its ends. Name the last line of the river, "
        "or give the mouth as [x, y]."
    )
