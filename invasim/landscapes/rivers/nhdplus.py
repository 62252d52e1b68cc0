"""What NHDPlus's own codes say of its lines."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from invasim.arrays import Flags
from invasim.gis_data.tables import Table
from invasim.gis_data.vectors import Features
from invasim.settings.names import loose

_COASTLINE = {"FTYPE": ("coastline", "566"), "FCODE": ("56600",)}
_OWN_COLUMNS = ("COMID", "NHDPlusID", "Hydroseq", "TerminalFl", *_COASTLINE)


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
    cells = table.text(column) if table.find([column]) else [""] * len(table.frame)
    return np.array([loose(cell) in codes for cell in cells], bool)
