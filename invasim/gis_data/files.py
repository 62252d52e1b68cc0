"""Finding a scenario's input files, and remembering what was read."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from invasim.errors import InputError

BUNDLED_MAPS = Path(__file__).with_name("maps")
_BUNDLED_PREFIX = "bundled:"
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


@dataclass
class Inputs:
    """Where a scenario's files are, their SHA-256 hashes, and notes on what was found in them."""

    folder: Path
    hashes: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    source: str = ""
    """Where to get the files, for whoever lacks them."""

    def find(self, name: str) -> Path:
        if name.startswith(_BUNDLED_PREFIX):
            path = BUNDLED_MAPS / name.removeprefix(_BUNDLED_PREFIX)
        else:
            path = (self.folder / Path(name).expanduser()).resolve()
        try:
            if not name or not path.exists():
                raise InputError(
                    f'there is no file "{path}". Paths are relative to the scenario file, or to '
                    f"--data DIR. {self.source}".rstrip()
                )
            for part in _parts(path):
                label = part.name if path.is_file() else f"{path.name}/{part.name}"
                self.hashes[name.rstrip("/").removesuffix(path.name) + label] = file_hash(part)
        except OSError as error:
            raise InputError(f'cannot read "{path}": {error.strerror}.') from None
        return path


def require_plain_path(path: Path) -> None:
    if "!" in str(path):
        raise InputError(f'GIS libraries take the "!" in "{path}" for a zip file. Rename it.')


def _parts(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(part for part in path.iterdir() if part.is_file())
    suffixes = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, *(part for part in map(path.with_suffix, suffixes) if part.exists())]


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_text(path: Path) -> str:
    """The text of a file saved as UTF-8, or as UTF-16 with its byte-order mark."""
    try:
        content = path.read_bytes()
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except OSError as error:
        raise InputError(f'cannot read "{path}": {error.strerror}.') from None
    except UnicodeDecodeError:
        raise InputError(f'"{path.name}" is not UTF-8 text. Save it as UTF-8.') from None
