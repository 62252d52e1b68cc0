"""Ids that match however they were written: 7, 7.0 and "007" are one id."""

import re
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.errors import InputError, listing
from invasim.gis_data.tables import Table

_WHOLE_NUMBER = re.compile(r"(-?\d{1,18})(\.0*)?", re.ASCII)


def id_key(written: object) -> str:
    text = str(written).strip()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return str(int(whole[1])) if whole else text


def read_ids(table: Table, column: str) -> NDArray[Any]:
    """A column of distinct ids: whole numbers if they all are, and otherwise text."""
    keys = [id_key(cell) for cell in table.text(column)]
    if "" in keys:
        row = table.frame.index[keys.index("")]
        raise InputError(f'{table.name}, row {row}: the id column "{column}" is blank.')
    if repeated := [key for key, times in Counter(keys).items() if times > 1]:
        raise InputError(
            f'{table.name}: the column "{column}" repeats the id {listing(repeated)}. '
            "Each row needs its own."
        )
    if all(_WHOLE_NUMBER.fullmatch(key) for key in keys):
        return np.array([int(key) for key in keys], dtype=np.int64)
    return np.array(keys, dtype=str)
