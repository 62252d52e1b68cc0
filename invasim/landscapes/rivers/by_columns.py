"""A drainage from the link columns of NHDPlus, HydroRIVERS or the user, and NHDPlus's codes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from invasim.arrays import Flags, Floats, Integers
from invasim.errors import InputError, listing
from invasim.gis_data.tables import Table, is_blank
from invasim.gis_data.vectors import Features, Geometries
from invasim.landscapes.rivers.drainage import Drainage
from invasim.landscapes.rivers.flow import Outlets, draining_to, line_named, metres_to, sinks
from invasim.landscapes.rivers.junctions import Piece
from invasim.settings.names import id_key, loose

_KNOWN = (
    ("FromNode", "ToNode"),
    ("HYRIV_ID", "NEXT_DOWN"),
    ("COMID", "toCOMID"),
    ("Hydroseq", "DnHydroseq"),
)
_NO_NODE = -1
_NOTABLE_GAP = 200.0  # metres

_COASTLINE = {"FTYPE": ("coastline", "566"), "FCODE": ("56600",)}
_OWN_COLUMNS = ("COMID", "NHDPlusID", "Hydroseq", "TerminalFl", *_COASTLINE)


def link_columns(table: Table) -> list[str] | None:
    """A pair that is known, and not left empty."""
    for pair in _KNOWN:
        found = [name for column in pair if (name := table.find([column]))]
        if len(found) == 2 and not all(map(_is_unset, table.text(found[1]))):
            return found
    return None


def by_columns(
    features: Features,
    ids: NDArray[Any],
    outlets: Outlets,
    columns: list[str],
    is_last: Flags,
    notes: list[str],
) -> Drainage:
    """The `columns` number each line's two ends, or else give its id and that of the next.

    A line that `is_last` ends its river, whatever they say.
    """
    uppers, lowers = _nodes(features.attributes, columns, is_last)
    points, owners = shapely.get_coordinates(features.geometries, return_index=True)
    lines = shapely.linestrings(points, indices=owners)
    (is_reversed, gaps), pieces = _drawn_upstream_and_gaps(lines, uppers, lowers), []
    if len(far := ids[gaps > _NOTABLE_GAP]):
        notes.append(f"Warning: these are linked to a line that they do not touch: {listing(far)}.")
    for line, length in enumerate(shapely.length(lines).tolist()):
        if uppers[line] != _NO_NODE:
            span = (length, 0.0) if is_reversed[line] else (0.0, length)
            pieces.append(Piece(line, int(uppers[line]), int(lowers[line]), length, span))
    if outlets is None or outlets == "all":
        mouths = sorted(sinks(pieces))
        is_cut = (
            np.isin(lowers, mouths)
            & ~is_last
            & ~np.array([*map(_is_unset, features.attributes.text(columns[1]))])
        )
        if len(mouths) > 1 and is_cut.any():
            notes.append(
                f"Warning: by {columns[1]}, these lead to a line that is not on the map or is "
                f"outside `where`, and so are outlets: {listing(ids[is_cut])}."
            )
    else:
        ends = shapely.get_point(lines, np.where(is_reversed, 0, -1))
        named = (
            metres_to(ends, one).argmin()
            if isinstance(one, shapely.Point)
            else line_named(ids, one)
            for one in outlets
        )
        mouths = [int(lowers[line]) for line in named]
    if not (pieces := sorted(draining_to(mouths, pieces))):
        raise InputError(
            f'by {" and ".join(columns)}, no line leads to an outlet. Set links = "geometry".'
        )
    return Drainage(lines, np.arange(len(lines)), pieces, mouths)


def leading_into(others: Table, table: Table, columns: list[str]) -> Flags:
    """The lines of a table whose lower ends are on one of the others."""
    theirs = {id_key(cell) for column in columns for cell in others.text(column)}
    return np.array(
        [id_key(c) in theirs and not _is_unset(c) for c in table.text(columns[1])], bool
    )


def _is_unset(cell: str) -> bool:
    return is_blank(cell) or id_key(cell) in ("0", "-9999", "-9998")


def _nodes(table: Table, columns: list[str], is_last: Flags) -> tuple[Integers, Integers]:
    """A line's id serves to number its upper end. Each that leads nowhere has its own lower end."""
    own, below = ([id_key(cell) for cell in table.text(column)] for column in columns)
    known = set(own) if len(set(own)) == len(own) else {one for one in own if not _is_unset(one)}
    below = [f" {n}" if _is_unset(one) and one not in known else one for n, one in enumerate(below)]
    below = [
        f" {n}" if one == own[n] or (is_last[n] and one in known) else one
        for n, one in enumerate(below)
    ]
    uppers, lowers = pd.factorize(np.array([*own, *below], object))[0].reshape(2, -1)
    return np.where([one in known and not is_blank(one) for one in own], uppers, _NO_NODE), lowers


def _drawn_upstream_and_gaps(
    lines: Geometries, uppers: Integers, lowers: Integers
) -> tuple[Flags, Floats]:
    """Whether its first point is the nearer to the line below, or its last to a line above."""
    starting, ending = np.full((2, 2 * len(lines) + 1), _NO_NODE)
    starting[uppers] = ending[lowers] = np.arange(len(lines))
    below, above = starting[lowers], ending[uppers]
    others = np.array([*lines, None])[np.where(below == _NO_NODE, above, below)]
    first, last = (shapely.distance(shapely.get_point(lines, end), others) for end in (0, -1))
    is_last = below == _NO_NODE
    return np.where(is_last, last < first, first < last), np.where(
        is_last, 0, np.minimum(first, last)
    )


def with_blanks(drawn: Features) -> Features:
    """NHDPlus writes -9998 and -9999 for a value that is missing."""
    is_nhd = drawn.attributes.find(_OWN_COLUMNS) is not None
    return replace(drawn, attributes=replace(drawn.attributes, has_fillers=is_nhd))


def coastlines(table: Table, where: Mapping[str, Any] | None = None) -> Flags:
    """The shore, which it draws as flowlines. There are none if `where` asks for them."""
    is_coast = np.zeros(len(table.frame), bool)
    for column, codes in _COASTLINE.items():
        asked = [one for name, one in (where or {}).items() if loose(name) == loose(column)]
        if any(loose(value) in codes for one in asked for value in np.ravel(one)):
            return np.zeros(len(table.frame), bool)
        is_coast |= _has(table, column, codes)
    return is_coast


def terminal_lines(table: Table) -> Flags:
    """Those that end a network. With the shore among the sites, rivers go on into it."""
    return _has(table, "TerminalFl", ("1", "true")) & ~coastlines(table).any()


def minor_paths(table: Table) -> Flags:
    """The lesser branches where the water parts."""
    return _has(table, "Divergence", ("2",))


def _has(table: Table, column: str, codes: tuple[str, ...]) -> Flags:
    if not table.find([column]):
        return np.zeros(len(table.frame), bool)
    cells = table.text(column)
    wanted = {cell for cell in set(cells) if loose(cell) in codes}
    return np.array([cell in wanted for cell in cells], bool)
