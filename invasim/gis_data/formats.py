"""Making sure that a map is what its name says, before GDAL sees it.

GDAL goes by a file's contents, and some of its formats can fetch addresses or run programs.
"""

import json
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from invasim.errors import InputError, listing
from invasim.gis_data.files import MAX_MAP_BYTES, require_plain_path, require_unpacked_size
from invasim.gis_data.text import read_text

_FLATGEOBUF = (b"fgb\x03fgb\0", b"fgb\x03fgb\x01")
_OPENINGS: dict[str, bytes | tuple[bytes, ...]] = {
    ".shp": b"\0\0\x27\x0a",
    ".gpkg": b"SQLite format 3\0",
    ".fgb": _FLATGEOBUF,
}
_TEXTS = (".geojson", ".json")
_TIFFS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

FORMATS = (*_OPENINGS, *_TEXTS, ".gdb", ".zip")


@contextmanager
def vetted(path: Path) -> Iterator[str | bytes]:
    """Gives what to open: a path, or a text's bytes. A zip is unpacked for the while."""
    if (suffix := path.suffix.lower()) not in FORMATS:
        raise InputError(f'"{path.name}" is not a vector map. Give one of {listing(FORMATS)}.')
    require_plain_path(path)
    if suffix == ".zip":
        with (
            tempfile.TemporaryDirectory() as folder,
            vetted(_unpacked(path, Path(folder))) as inner,
        ):
            yield inner
    elif suffix in _TEXTS:
        yield _geojson(path)
    elif _is_as_named(path):
        yield str(path)
    else:
        raise InputError(f'cannot read "{path.name}" as a map: it is not a {suffix} file.')


def require_plain_sidecars(raster: Path) -> None:
    """GDAL opens a raster's mask and overviews in any format."""
    for suffix in (".msk", ".ovr", ".MSK", ".OVR"):
        if (file := raster.with_name(raster.name + suffix)).exists() and not _opens(file, _TIFFS):
            raise InputError(f'"{file.name}" is not a TIFF file. Delete it.')


def _is_as_named(path: Path) -> bool:
    if path.suffix.lower() == ".gdb":
        return (path / "a00000001.gdbtable").is_file()
    return _opens(path, _OPENINGS[path.suffix.lower()])


def _opens(path: Path, opening: bytes | tuple[bytes, ...]) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith(opening)


def _geojson(path: Path) -> bytes:
    """Written anew with only the members that are needed. Others can hold an address."""

    def plain(table: dict[str, Any]) -> dict[str, Any]:
        for key in [key for key in table if key.lower() == "crs"]:
            if isinstance(crs := table[key], dict) and crs.get("type") != "name":
                raise InputError(f'"{path.name}" does not give its CRS by name. Save it anew.')
        return table

    try:
        whole = json.loads(read_text(path), object_hook=plain)
        features = whole["features"] if whole["type"] == "FeatureCollection" else [whole]
        is_wrapped = all(feature["type"] == "Feature" for feature in features)
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError):
        raise InputError(f'cannot read "{path.name}" as a map: it is not GeoJSON.') from None
    features = features if is_wrapped else [{"type": "Feature", "geometry": whole}]
    kept = {"type": "FeatureCollection", "name": path.stem, "crs": whole.get("crs")}
    text = json.dumps({k: v for k, v in kept.items() if v} | {"features": features})
    return text.replace("<", "\\u003c").encode()


def _unpacked(path: Path, folder: Path) -> Path:
    try:
        with zipfile.ZipFile(path) as archive:
            require_unpacked_size(path.name, archive, MAX_MAP_BYTES // 10)
            archive.extractall(folder)
    except (OSError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f'cannot unzip "{path.name}": {error}.') from None
    inside = (one for one in sorted(folder.rglob("*")) if not one.name.startswith("."))
    maps = [one for one in inside if one.suffix.lower() in FORMATS[:-1]]
    maps = [one for one in maps if one.suffix.lower() != ".json"] or maps
    if len(maps) != 1:
        names = listing(one.name for one in maps) or "no map"
        raise InputError(f'"{path.name}" holds {names}. Unzip it, and name one file.')
    return maps[0]
