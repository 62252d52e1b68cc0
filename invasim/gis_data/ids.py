"""Columns of ids."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.errors import InputError, listing, repeated
from invasim.gis_data.tables import Table
from invasim.settings.ids import WHOLE_NUMBER, id_key


def read_ids(table: Table, column: str) -> NDArray[Any]:
    """A column of distinct ids: whole numbers if they all are, and otherwise text."""
    keys = [id_key(cell) for cell in table.text(column)]
    if "" in keys:
        row = table.frame.index[keys.index("")]
        raise InputError(f'{table.name}, row {row}: the id column "{column}" is blank.')
    if twice := repeated(keys):
        raise InputError(
            f'{table.name}: the column "{column}" repeats the id {listing(twice)}. '
            "Each row needs its own."
        )
    if all(WHOLE_NUMBER.fullmatch(key) for key in keys):
        return np.array([int(key) for key in keys], dtype=np.int64)
    return np.array(keys, dtype=str)
