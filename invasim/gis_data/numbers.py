"""Numbers as people write them: with either decimal mark, grouped thousands, or for no data."""

import re
from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Flags, Floats

Mark: TypeAlias = Literal[".", ","]

_FILLERS = (
    -9998,
    -9999,
    -99999,
    -999999,
    -32767,
    -32768,
    2**31 - 1,
    1 - 2**31,
    -(2**31),
    2**32 - 1,
)
_HUGE = 1e20  # climate models' filler. GIS programs use the largest numbers that their types hold
_DIGITS_IN_SINGLE_PRECISION = 6

_SPACES = re.compile(r"(?<=\d)[ '\u2019\xa0\u2009\u202f](?=\d{3}(?!\d))")
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c", "---.,")
_GROUPING: dict[Mark, str] = {".": ",", ",": "."}
_FORMS: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in _GROUPING.items()
}


def readings(cell: str) -> dict[Mark, float]:
    """Its value under each decimal mark that makes it a number. "1,234" has two."""
    plain = _SPACES.sub("", cell.strip().translate(_PLAIN_SIGNS))
    return {
        mark: float(plain.replace(_GROUPING[mark], "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(plain)
    }


def looks_numeric(cell: str) -> bool:
    return bool(readings(cell))


def marks_shown(cells: Iterable[str]) -> set[Mark]:
    """The decimal marks of the cells that can be read in only one way."""
    found = (readings(cell) for cell in cells if "." in cell or "," in cell)
    return {mark for ways in found if len(ways) == 1 for mark in ways}


def is_filler(values: NDArray[Any]) -> Flags:
    """The numbers that programs write for no data, and that nothing here measures."""
    sizes = np.abs(values.astype(np.float64))
    return np.isin(values, _FILLERS) | ((sizes >= _HUGE) & np.isfinite(sizes))


def as_written(values: Floats) -> Floats:
    """Values that were stored in single precision, as the short decimals that they all were.

    0.7 is stored as 0.69999999, which would fail `>= 0.7`. Measured values are left as they are.
    """
    with np.errstate(all="ignore"):
        places = _DIGITS_IN_SINGLE_PRECISION - 1 - np.floor(np.log10(np.abs(values)))
        scale = 10.0 ** np.nan_to_num(places).clip(0, 22)
        short = np.where(is_filler(values), values, np.round(values * scale) / scale)
        are_same = np.array_equal(short.astype("f4"), values.astype("f4"), equal_nan=True)
    return short if are_same else values
