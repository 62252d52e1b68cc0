"""Saying what was repaired in a river, and what was left out."""

from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from invasim.arrays import Flags
from invasim.errors import counted, listing
from invasim.gis_data.vectors import Geometries, distinct_shapes, ends_of
from invasim.landscapes.river import Repair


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
