"""Users' tables: CSV files, and the attributes of a map."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import Floats, Integers
from invasim.errors import InputError, listing, series_of, unknown
from invasim.gis_data.files import read_text
from invasim.settings.ids import id_key

_BLANKS = ["", "NA", "N/A", "NaN", "nan", "NULL"]


@dataclass(frozen=True)
class Table:
    """Columns by name. The frame's index is the row number that a user would look for."""

    name: str
    frame: pd.DataFrame

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def rows(self, positions: Sequence[int] | NDArray[Any]) -> "Table":
        return Table(self.name, self.frame.iloc[positions])

    def find(self, names: Sequence[str]) -> str | None:
        """The first of these columns that there is. Files often change the case of names."""
        spellings = {name.lower(): name for name in self.columns}
        found = (name if name in self.frame else spellings.get(name.lower()) for name in names)
        return next(filter(None, found), None)

    def one_of(self, names: Sequence[str], advice: str = "") -> str:
        """Like `find`, for a column that there must be."""
        if (name := self.find(names)) is None:
            wanted = series_of([f'"{name}"' for name in names], "or")
            has = f"It has {listing(self.columns)}. {advice}".strip()
            raise InputError(f"{self.name} needs a column {wanted}. {has}")
        return name

    def require(self, is_valid: ArrayLike, demand: str) -> None:
        """The error names the first row that fails."""
        if len(rows := self.frame.index[~np.asarray(is_valid)]):
            others = f" (and {len(rows) - 1:,} more)" * (len(rows) > 1)
            raise InputError(f"{self.name}, row {rows[0]}{others}: {demand}.")

    def whole_numbers(self, column: str, most: int) -> Integers:
        numbers = self.numbers(column)
        is_valid = (numbers >= 1) & (numbers <= most) & (numbers == np.floor(numbers))
        self.require(is_valid, f'"{column}" must be a whole number from 1 to {most:,}')
        return numbers.astype(np.int64)

    def places(self, column: str, known: Iterable[object], kind: str = "") -> Integers:
        """Where each cell is among some ids or names."""
        place_of = {id_key(name): place for place, name in enumerate(known)}
        cells = [id_key(cell) for cell in self.text(column)]
        # A leading apostrophe is how text is kept as text for spreadsheets.
        places = [place_of.get(cell, place_of.get(cell.removeprefix("'"), -1)) for cell in cells]
        if -1 in places:
            row = places.index(-1)
            error = unknown(kind or column.replace("_", " "), cells[row], list(place_of)[:100])
            raise InputError(f"{self.name}, row {self.frame.index[row]}: {error}")
        return np.array(places)

    def text(self, column: str) -> list[str]:
        return ["" if pd.isna(cell) else str(cell).strip() for cell in self._column(column)]

    def numbers(self, column: str) -> Floats:
        """A column of numbers, with NaN for blanks."""
        numbers, words = self._split(column)
        if len(words):
            raise InputError(
                f'{self.name}, row {words.index[0]}: "{words.iloc[0]}" in the column "{column}" is '
                "not a number. Write numbers like 1234.5."
            )
        return numbers

    def values(self, column: str) -> NDArray[Any]:
        """A column as text if it has words and no numbers, and otherwise as numbers."""
        numbers, words = self._split(column)
        if len(words) and np.isnan(numbers).all():
            return np.array(self.text(column), dtype=str)
        return self.numbers(column)

    def _split(self, column: str) -> tuple[Floats, pd.Series]:
        cells = self._column(column)
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(dtype=np.float64, na_value=np.nan), cells.iloc[:0]
        text = pd.Series(self.text(column), index=cells.index, dtype=object)
        # Not pandas' own parser, which can be off in the last digit.
        numbers = np.array([_number(cell) for cell in text], dtype=np.float64)
        return numbers, text[np.isnan(numbers) & ~text.isin(_BLANKS)]

    def _column(self, column: str) -> pd.Series:
        if (name := self.find([column])) is None:
            raise InputError(f"{self.name}: {unknown('column', column, self.columns)}")
        return self.frame[name]


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def read_table(path: Path) -> Table:
    """Read a CSV file with a header row. Commas, semicolons or tabs may separate the cells."""
    text = read_text(path)
    first_line = text.strip().partition("\n")[0]
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=first_line.count))
    try:
        rows = {number: row for number, row in enumerate(reader, 1) if "".join(row).strip()}
    except csv.Error as error:
        raise InputError(
            f"{path.name}, row {reader.line_num}: this is not CSV ({error})."
        ) from None
    if len(rows) < 2:
        raise InputError(f"{path.name} needs a header row and at least one row of values.")
    header = [name.strip() for name in rows.pop(min(rows))]
    if repeated := [name for name, times in Counter(header).items() if name and times > 1]:
        raise InputError(f"{path.name} has more than one column named {listing(repeated)}.")
    for number, row in rows.items():
        if len(row) != len(header):
            raise InputError(
                f"{path.name}, row {number}: there are {len(row)} cells, and the header has "
                f"{len(header)}. The first row must name the columns."
            )
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
    return Table(path.name, frame[[name for name in header if name]])
