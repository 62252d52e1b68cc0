"""Making sure that a file is what its name says, and whole, before GDAL sees it.

GDAL goes by a file's contents, and some of its formats can fetch addresses or run programs. It
also reads a word or a missing value in a raster as 0.
"""

import html
import json
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from invasim.errors import InputError, counted, listing, note_once, unknown
from invasim.gis_data.files import (
    MAX_MAP_BYTES,
    MAX_TEXT_BYTES,
    RAW_RASTERS,
    VECTORS,
    require_format,
    require_plain_path,
    require_size,
    require_unpacked_size,
    sidecars,
)
from invasim.gis_data.text import read_bytes, read_text

_FLATGEOBUF = (b"fgb\x03fgb\0", b"fgb\x03fgb\x01")
_OPENINGS: dict[str, bytes | tuple[bytes, ...]] = {
    ".shp": b"\0\0\x27\x0a",
    ".gpkg": b"SQLite format 3\0",
    ".fgb": _FLATGEOBUF,
}
_TIFFS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".img": "HFA", ".asc": "AAIGrid"}

# The elements that hold shapes and their attributes. Styles, links and overlays are left behind.
_ELEMENTS = {
    "kml": "Document Folder Placemark name description TimeStamp TimeSpan when begin end "
    "ExtendedData Data value Schema SimpleField SchemaData SimpleData MultiGeometry Point "
    "LineString LinearRing Polygon outerBoundaryIs innerBoundaryIs coordinates Track MultiTrack "
    "coord",
    "gpx": "wpt rte rtept trk trkseg trkpt ele time name cmt desc src sym type",
}
_ATTRIBUTES = ("id", "name", "type", "schemaUrl", "lat", "lon")
_KML = {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:gx": "http://www.google.com/kml/ext/2.2"}
_GPX = {"version": "1.1", "xmlns:ogr": "http://osgeo.org/gdal"}
_NAME_AND_VALUE = re.compile(
    r"<tr[^<>]*>\s*<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr>", re.IGNORECASE
)

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_PAPERWORK = re.compile(r"read.?me|citation|rights|licen[cs]e|metadata", re.IGNORECASE)

_ASCII_HEADER = re.compile(
    rb"(\s*(n(cols|rows)|[xy]ll\w+|cellsize|d[xy]|nodata_value)\s+\S+)+", re.IGNORECASE
)
_ASCII_BLANK = re.compile(rb"na|n/a|#n/a|[-+]?nan|null|\*|-|[-+]?1\.#(ind|qnan)0*", re.IGNORECASE)
_ASCII_NUMBER = re.compile(rb"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_BYTES_AT_ONCE = 4_000_000


@contextmanager
def vetted_map(path: Path, notes: list[str]) -> Iterator[Path | bytes]:
    """Gives what to open: a path, or a text's bytes. A zip is unpacked for the while."""
    suffix = require_format(path, VECTORS, "a vector map")
    require_plain_path(path)
    if suffix in (".zip", ".kmz"):
        with (
            tempfile.TemporaryDirectory() as folder,
            vetted_map(_unpacked_map(path, Path(folder)), notes) as inner,
        ):
            yield inner
    elif suffix in (".geojson", ".json"):
        yield _geojson(path)
    elif suffix in (".kml", ".gpx"):
        with tempfile.TemporaryDirectory() as folder:
            (plain := Path(folder, path.name)).write_bytes(_xml(path, suffix[1:], notes))
            yield plain
    elif _is_as_named(path):
        yield path
    else:
        raise InputError(f'cannot read "{path.name}" as a map: it is not a {suffix} file.')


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


def _xml(path: Path, kind: str, notes: list[str]) -> bytes:
    """KML or GPX, written anew with only the elements that are needed."""
    wanted = set(_ELEMENTS[kind].split())

    def name_of(element: ElementTree.Element) -> str:
        return element.tag.rpartition("}")[2]

    def copy(source: ElementTree.Element, target: ElementTree.Element) -> None:
        for child in source:
            if (name := name_of(child)) in wanted:
                keys = {key: child.attrib[key] for key in _ATTRIBUTES if key in child.attrib}
                if "schemaUrl" in keys:
                    keys["schemaUrl"] = "#" + keys["schemaUrl"].rpartition("#")[2]
                prefix = "gx:" * (name in ("Track", "MultiTrack", "coord"))
                own = ElementTree.SubElement(target, prefix + name, keys)
                own.text = child.text
                copy(child, own)
                if name == "Placemark":
                    _describe_in_columns(own)
            elif name == "extensions" and name_of(source) in ("wpt", "rte", "trk"):
                fields = ElementTree.SubElement(target, name)  # where a GIS puts its columns
                for one in child:
                    if len(one) == 0:
                        ElementTree.SubElement(fields, f"ogr:{name_of(one)}").text = one.text

    plain = ElementTree.Element(kind, _KML if kind == "kml" else _GPX)
    try:
        # Google Earth writes this attribute without declaring its prefix.
        text = re.sub(rb'\sxsi:schemaLocation="[^"]*"', b"", read_bytes(path).lstrip())
        root = ElementTree.fromstring(text)
        if name_of(root) != kind:
            raise ValueError(f"it begins with {name_of(root)}")
        copy(root, plain)
    except (ElementTree.ParseError, ValueError, LookupError, RecursionError) as error:
        raise InputError(
            f'cannot read "{path.name}" as a map: it is not {kind.upper()} ({error}).'
        ) from None
    if links := sum(name_of(one) in ("NetworkLink", "GroundOverlay") for one in root.iter()):
        note_once(
            notes, f"Warning: left out {counted(links, 'link')} to other files in {path.name}."
        )
    return bytes(ElementTree.tostring(plain, "utf-8", xml_declaration=True))


def _describe_in_columns(placemark: ElementTree.Element) -> None:
    """ArcGIS writes a shape's attributes only as an HTML table in its description."""
    rows = _NAME_AND_VALUE.findall(placemark.findtext("description") or "")
    if rows and placemark.find("ExtendedData") is None:
        columns = ElementTree.SubElement(placemark, "ExtendedData")
        for name, value in rows:
            column = ElementTree.SubElement(columns, "Data", name=html.unescape(name).strip())
            ElementTree.SubElement(column, "value").text = html.unescape(value).strip()


@contextmanager
def _unzipped(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (OSError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f'cannot unzip "{path.name}": {error}.') from None


def _members(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    """Without the hidden copies that a Mac adds."""
    names = map(PurePosixPath, sorted(archive.namelist()))
    return [name for name in names if not name.name.startswith(".")]


def _maps_in(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    inside = {one: None for name in _members(archive) for one in (name, name.parent)}
    maps = [one for one in inside if one.suffix.lower() in VECTORS[:-1]]
    # Other things are saved as .json, and Google Earth's files come as extras beside a shapefile.
    return [one for one in maps if one.suffix.lower() not in (".json", ".kml", ".kmz", ".gpx")] or (
        [one for one in maps if one.suffix.lower() != ".json"] or maps
    )


def _tables_in(archive: zipfile.ZipFile) -> list[PurePosixPath]:
    tables = [name for name in _members(archive) if name.suffix.lower() in _TABLES]
    darwin_core = [name for name in tables if name.stem.lower() in ("occurrence", "occurrences")]
    return darwin_core or [name for name in tables if not _PAPERWORK.match(name.name)]


def holds_only_tables(path: Path) -> bool:
    with _unzipped(path) as archive:
        maps = [one for one in _maps_in(archive) if not _PAPERWORK.match(one.name)]
        return bool(_tables_in(archive)) and not maps


def _unpacked_map(path: Path, folder: Path) -> Path:
    with _unzipped(path) as archive:
        if len(maps := _maps_in(archive)) != 1:
            held = listing(one.name for one in maps or _members(archive)) or "nothing"
            lack = "" if maps else ", and no map of shapes"
            raise InputError(f'"{path.name}" holds {held}{lack}. Unzip it, and name one file.')
        require_unpacked_size(path.name, archive, MAX_MAP_BYTES // 10)
        archive.extractall(folder)
    return next(one for one in sorted(folder.rglob("*")) if one.name == maps[0].name)


def zipped_table(path: Path, wanted: str | None, notes: list[str]) -> bytes:
    """The one that is named, or else the only one, or a Darwin Core Archive's occurrences."""
    with _unzipped(path) as archive:
        names = _members(archive)
        tables = [n for n in names if wanted in (str(n), n.name)] if wanted else _tables_in(archive)
        if wanted and not tables:
            raise InputError(f"{path.name}: {unknown('file', wanted, names)}")
        if len(tables) != 1:
            choice = f'Name one, as "{path.name}#{tables[0]}"' if tables else "It needs a CSV file"
            raise InputError(f'"{path.name}" holds {listing(tables or names)}. {choice}.')
        if len(names) > 1 and not wanted:
            notes.append(f"Read {tables[0]} from {path.name}.")
        member = archive.getinfo(str(tables[0]))
        require_size(member.filename, member.file_size, MAX_TEXT_BYTES)
        return archive.read(member)


def raster_driver(path: Path) -> str:
    """The only one that GDAL may try. It opens a raster's mask and overviews in any format."""
    for suffix in (".msk", ".ovr", ".MSK", ".OVR"):
        if (file := path.with_name(path.name + suffix)).exists() and not _opens(file, _TIFFS):
            raise InputError(f'"{file.name}" is not a TIFF file. Delete it.')
    headers = [one for one in sidecars(path) if one.suffix.lower() == ".hdr"]
    if (suffix := path.suffix.lower()) not in RAW_RASTERS:
        return _DRIVERS.get(suffix, "netCDF")
    if not headers:
        raise InputError(f'"{path.name}" needs its .hdr beside it.')
    return "ENVI" if _opens(headers[0], b"ENVI") else "EHdr"


def ascii_grid_blanks(path: Path) -> set[bytes]:
    """The words that an .asc has for no data. It must have a value for each cell."""
    header, words, values = b"", set[bytes](), 0
    for number, text in enumerate(_in_chunks(path)):
        if number == 0 and (found := _ASCII_HEADER.match(text)):
            header, text = found[0].lower(), text[found.end() :]
        values += len(cells := text.split())
        words |= {cell for cell in set(cells) if not _ASCII_NUMBER.fullmatch(cell)}
    sides = [re.search(side + rb"\s+(\d+)", header) for side in (b"nrows", b"ncols")]
    if not (sides[0] and sides[1]):
        raise InputError(f'cannot read "{path.name}" as a raster: it has no ncols and nrows.')
    rows, columns = int(sides[0][1]), int(sides[1][1])
    if odd := sorted(word for word in words if not _ASCII_BLANK.fullmatch(word)):
        word = odd[0][:40].decode(errors="replace")
        raise InputError(f'{word!r} in "{path.name}" is not a number. Write a blank as NA.')
    if values != rows * columns:
        raise InputError(
            f'"{path.name}" has {counted(values, "value")}, and its header gives {rows:,} rows of '
            f"{columns:,}, or {rows * columns:,}. It may have been cut short. Save it anew."
        )
    return words


def copy_ascii_grid(path: Path, blanks: set[bytes], folder: Path) -> Path:
    """With each of these words as "nan", which GDAL knows."""
    words = re.compile(rb"(?<!\S)(%b)(?!\S)" % b"|".join(map(re.escape, blanks)))
    for sidecar in sidecars(path):
        shutil.copyfile(sidecar, folder / sidecar.name)
    with (folder / path.name).open("wb") as copy:
        copy.writelines(words.sub(b"nan", text) for text in _in_chunks(path))
    return folder / path.name


def _in_chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while text := file.read(_BYTES_AT_ONCE) + file.readline():
            yield text.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a")
