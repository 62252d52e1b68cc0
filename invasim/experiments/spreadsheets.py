"""CSV files in which users' text stays text when a spreadsheet opens them."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

_GUARD = "'"
_NEEDS_GUARD = ("=", "+", "-", "@", "\t", "\r", _GUARD)
_TRUTHS = {"True": True, "False": False, "": None}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    _with_text(table, _guarded).to_csv(path, index=False, lineterminator="\n")


def read_csv(path: Path, text_columns: Iterable[str]) -> pd.DataFrame:
    """The named columns stay text even if they read "1" or "NA"."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    for name in table.columns.difference(list(text_columns)):
        if (cells := set(table[name])) - {""} and cells <= _TRUTHS.keys():
            table[name] = table[name].map(_TRUTHS).astype("boolean" if "" in cells else bool)
            continue
        # Not left to pandas' parser, which can be off in the last digit.
        for kind in (int, float):
            with suppress(ValueError):
                table[name] = [kind(cell or "nan") for cell in table[name]]
                break
    return _with_text(table, _unguarded)


def _with_text(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    table = table.copy(deep=False)
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(change)
    return table.rename(columns=change)


def _guarded(cell: object) -> object:
    return _GUARD + cell if isinstance(cell, str) and cell.startswith(_NEEDS_GUARD) else cell


def _unguarded(cell: object) -> object:
    return cell.removeprefix(_GUARD) if isinstance(cell, str) else cell
