"""Numbers as people write them: with a decimal point or a comma, and with grouped thousands."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

Mark: TypeAlias = Literal[".", ","]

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
