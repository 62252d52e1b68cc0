"""Finding a scenario's input files, and remembering what was read."""

import hashlib
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from invasim.errors import InputError
from invasim.gis_data.formats import sidecars

MAX_MAP_BYTES = 50_000_000_000
MAX_TEXT_BYTES = 500_000_000

BUNDLED_MAPS = Path(__file__).with_name("maps")
BUNDLED_PREFIX = "bundled:"
_IN_MEMORY = "memory:"


@dataclass
class Inputs:
    """What a scenario's names stand for, their SHA-256 hashes, and notes on what was found.

    A name is of a file, or of an object in memory that is held here.
    """

    folder: Path
    hashes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    source: str = ""
    """Where to get the files, for whoever lacks them."""
    objects: dict[str, pd.DataFrame] = field(default_factory=dict)

    def hold(self, table: pd.DataFrame) -> str:
        """A name for a DataFrame or a GeoDataFrame, with the suffix of a file that is like it."""
        is_map = getattr(table, "active_geometry_name", None) is not None
        table = table.reset_index(drop=not any(table.index.names)).rename(columns=str)
        cells = table.to_wkb(hex=True).assign(_crs=str(table.crs)) if is_map else table
        digest = hashlib.sha256(f"{[*map(str, table.dtypes)]}{cells.to_csv()}".encode()).hexdigest()
        name = f"{_IN_MEMORY}{digest[:12]}.{'gpkg' if is_map else 'csv'}"
        self.objects[name], self.hashes[name] = table.copy(), digest
        return name

    def find(self, name: str, most: int = MAX_MAP_BYTES) -> Path:
        """A file of at most so many bytes, or a folder such as a geodatabase."""
        try:
            path = self._path_of(name)
            for part in _parts(path):
                require_size(part.name, part.stat().st_size, most)
                label = part.name if path.is_file() else f"{path.name}/{part.name}"
                self.hashes[name.rstrip("/").removesuffix(path.name) + label] = file_hash(part)
        except (OSError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f'cannot read "{name}": {reason}.') from None
        return path

    def _path_of(self, name: str) -> Path:
        if re.match(r"\w\w+://|/vsi", name):
            raise InputError(f'"{name}" is an address. Download it, and name the file.')
        if name.startswith(_IN_MEMORY):
            raise InputError(f'"{name}" stands for an object in Python, and this needs a file.')
        if not name.isprintable():
            raise InputError(f"{name!r} is not a file's name. Write a path with / and not \\.")
        if name.startswith(BUNDLED_PREFIX):
            path = BUNDLED_MAPS / name.removeprefix(BUNDLED_PREFIX)
        else:
            path = (self.folder / Path(name.replace("\\", "/")).expanduser()).resolve()
        if not name or not (path.is_file() or path.is_dir()):
            raise InputError(
                f'there is no file "{path}". Paths are relative to the scenario file, or to '
                f"--data DIR. {self.source}".rstrip()
            )
        return path


def require_plain_path(path: Path) -> None:
    if "!" in str(path):
        raise InputError(f'GIS libraries take the "!" in "{path}" for a zip file. Rename it.')


def _parts(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    return [path, *sidecars(path)]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_size(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f'"{name}" holds {size / 1e6:,.0f} MB, and the limit for its kind is {most / 1e6:,.0f} '
            "MB. Cut it down to what the study needs."
        )


def require_unpacked_size(name: str, archive: zipfile.ZipFile, most: int) -> None:
    require_size(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()), most)
