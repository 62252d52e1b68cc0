"""Reading a parameter file of the R package PVAInvadR."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from invasim.errors import InputError
from invasim.gis_data.files import Inputs
from invasim.gis_data.numbers import readings
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import is_blank


@dataclass(frozen=True)
class ParameterFile:
    """Names are matched without their dots and underscores, which the package's versions vary."""

    cells: dict[str, str]

    def __contains__(self, name: str) -> bool:
        return not all(map(is_blank, self._parts(name)))

    def text(self, name: str) -> str:
        return self.cells.get(_key(name), "")

    def number(self, name: str) -> float:
        return self.numbers(name, 1)[0]

    def whole(self, name: str) -> int:
        if (value := self.number(name)) != round(value) or value < 0:
            raise InputError(f'"{name}" must be a whole number, and is {value:g}.')
        return round(value)

    def columns(self, names: Sequence[str], counted_by: str) -> list[dict[str, float]]:
        """For each stanza or gear, its values of some lists."""
        lists = (self.numbers(name, self.whole(counted_by)) for name in names)
        return [dict(zip(names, values, strict=True)) for values in zip(*lists, strict=True)]

    def numbers(self, name: str, count: int) -> list[float]:
        if not count:
            return []
        if name not in self:
            raise InputError(f'it has no value for "{name}".')
        values = list(map(_number, self._parts(name)))
        if len(values) != count or not all(map(math.isfinite, values)):
            wanted = "one number" if count == 1 else f'{count} numbers joined by ";"'
            wanted += " with decimal points" * ("," in self.text(name))
            raise InputError(f'"{name}" must be {wanted}, and is "{self.text(name)}".')
        return values

    def _parts(self, name: str) -> list[str]:
        return [part.strip() for part in self.text(name).split(";")]


def read_parameter_file(path: Path) -> ParameterFile:
    """A table of names, values and descriptions."""
    table = read_table(path.name, Inputs(path.parent))
    names = next(
        (c for c in table.columns if {"reck", "afec"} <= {*map(_key, table.text(c))}), None
    )
    if names is None or len(table.columns) < 2:
        raise InputError(
            'this is not a PVAInvadR parameter file, which has rows "reck" and "afec".'
        )
    beside = table.columns[(table.columns.index(names) + 1) % len(table.columns)]
    values = table.find(["values", "value"]) or beside
    # In a file with no header, the first row is a parameter too.
    rows = [(names, values), *zip(table.text(names), table.text(values), strict=True)]
    return ParameterFile({_key(name): value.strip(" '\"") for name, value in rows})


def _number(cell: str) -> float:
    """NaN if it is none, or if its comma could be decimal or for thousands."""
    ways = readings(cell)
    return math.nan if "," in cell and len(ways) > 1 else next(iter(ways.values()), math.nan)


def _key(name: str) -> str:
    return re.sub(r"""[._'"\s]""", "", name)
