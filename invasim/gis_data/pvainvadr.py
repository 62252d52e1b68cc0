"""Reading a parameter file of the R package PVAInvadR."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from invasim.errors import InputError
from invasim.gis_data.text import read_text

_BLANK = ("", "NA")


@dataclass(frozen=True)
class ParameterFile:
    """Names are matched without their dots and underscores, which the package's versions vary."""

    cells: dict[str, str]

    def __contains__(self, name: str) -> bool:
        return any(part not in _BLANK for part in self._parts(name))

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
        try:
            values = [float(part) for part in self._parts(name)]
        except ValueError:
            values = [math.nan]
        if len(values) != count or not all(map(math.isfinite, values)):
            wanted = "one number" if count == 1 else f'{count} numbers joined by ";"'
            wanted += " with decimal points" * ("," in self.text(name))
            raise InputError(f'"{name}" must be {wanted}, and is "{self.text(name)}".')
        return values

    def _parts(self, name: str) -> list[str]:
        return [part.strip() for part in self.text(name).split(";")]


def read_parameter_file(path: Path) -> ParameterFile:
    """Its rows are a name, a value and a description, in single quotes, double quotes or none."""
    text = read_text(path)
    header = text.lstrip().partition("\n")[0]
    separator, quote = max(",;\t", key=header.count), "'" if header[:1] == "'" else '"'
    try:
        lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, quotechar=quote)
        rows = [row for row in lines if len(row) > 1]
    except csv.Error:
        rows = []
    file = ParameterFile({_key(name): value.strip(" '\"") for name, value, *_ in rows})
    if "reck" not in file or "afec" not in file:
        raise InputError(
            'this is not a PVAInvadR parameter file, which has rows "reck" and "afec".'
        )
    return file


def _key(name: str) -> str:
    return re.sub(r"""[._'"\s]""", "", name)
