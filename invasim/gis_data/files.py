"""The formats that are read, finding a scenario's inputs, and remembering what was read."""

import hashlib
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

from invasim.errors import InputError, series_of
from invasim.gis_data.objects import IN_MEMORY, Contents, Held, read_object, stored_name

VECTORS = (".shp", ".gpkg", ".fgb", ".geojson", ".json", ".gdb", ".kml", ".kmz", ".gpx", ".zip")
RAW_RASTERS = (".bil", ".bip", ".bsq", ".flt")
RASTERS = (".tif", ".tiff", ".img", ".asc", *RAW_RASTERS, ".nc", ".nc4")

_WITH_NAMED_PARTS = (".xlsx", ".xlsm", ".zip", ".nc", ".nc4")
_TO_RASTER, _TO_VECTOR = "Save it as a GeoTIFF", "Save it as a GeoPackage"
_NOT_READ = {
    (".adf",): ("an ArcInfo grid", _TO_RASTER),
    (".grd", ".gri"): ("an R or Surfer grid", _TO_RASTER),
    (".grib", ".grib2", ".grb", ".grb2"): ("a GRIB file", _TO_RASTER),
    (".h5", ".hdf", ".hdf5", ".he5"): ("an HDF file", _TO_RASTER),
    (".jp2", ".ecw", ".sid", ".jpg", ".jpeg", ".png"): ("a picture", _TO_RASTER),
    (".rst", ".sdat", ".sgrd"): ("an Idrisi or SAGA grid", _TO_RASTER),
    (".vrt",): ("a GDAL virtual file", f"{_TO_RASTER} or a GeoPackage"),
    (".zarr",): ("a Zarr store", _TO_RASTER),
    (".dxf", ".dwg", ".dgn"): ("a CAD drawing", _TO_VECTOR),
    (".gml",): ("a GML file", _TO_VECTOR),
    (".mif", ".mid"): ("a MapInfo file", _TO_VECTOR),
    (".osm", ".pbf", ".mbtiles"): ("an OpenStreetMap or tile file", _TO_VECTOR),
    (".topojson",): ("a TopoJSON file", _TO_VECTOR),
    (".parquet", ".geoparquet", ".feather"): ("an Arrow table", f"{_TO_VECTOR} or as CSV"),
    (".mdb", ".accdb", ".sqlite"): ("a database", f"{_TO_VECTOR} or as CSV"),
    (".rds", ".rdata", ".rda"): ("R's own data", "Write it as a GeoPackage, a GeoTIFF or CSV"),
    (".ods", ".xlsb", ".numbers"): ("another kind of workbook", "Save it as .xlsx or CSV"),
    (".pdf", ".docx"): ("a document", "Save its table as CSV"),
    (".7z", ".rar", ".tar", ".tgz", ".gz", ".bz2", ".xz"): ("an archive", "Unpack it"),
    (".qgs", ".qgz", ".mxd", ".aprx", ".lyr", ".lyrx"): ("a GIS project", "Name its data's file"),
    (".shx", ".dbf", ".prj", ".cpg"): ("one part of a shapefile", "Name the .shp"),
    (".hdr",): ("a raster's header", "Name the .bil or .flt beside it"),
}

MAX_MAP_BYTES = 50_000_000_000
MAX_TEXT_BYTES = 500_000_000

BUNDLED_MAPS = Path(__file__).with_name("maps")
BUNDLED_PREFIX = "bundled:"


def file_and_part(name: str) -> tuple[str, str | None]:
    """`book.xlsx#Traps` names a sheet, `all.zip#a.csv` a table and `x.nc#rain` a variable."""
    for place in reversed([n for n, letter in enumerate(name[:-1]) if letter == "#"]):
        if name[:place].lower().endswith(_WITH_NAMED_PARTS):
            return name[:place], name[place + 1 :]
    return name, None


def suffix_of(name: str | Path) -> str:
    """In lower case. A format that is known and not read is refused here, by its name."""
    path = Path(file_and_part(str(name))[0])
    for suffixes, (kind, way_out) in _NOT_READ.items():
        if path.suffix.lower() in suffixes:
            raise InputError(
                f'"{path.name}" is {kind} ({path.suffix}), and it is not read. {way_out}.'
            )
    return path.suffix.lower()


def require_format(path: Path, suffixes: tuple[str, ...], kind: str) -> str:
    if (suffix := suffix_of(path)) not in suffixes:
        raise InputError(f'"{path.name}" is not {kind}. Give {series_of(suffixes, "or")}.')
    return suffix


def sidecars(path: Path) -> list[Path]:
    """The files beside it that can change what is read from it."""
    replacing: list[str] = []
    added: list[str] = []
    if (suffix := path.suffix.lower()) == ".shp":
        replacing = [".shx", ".dbf", ".prj", ".cpg"]
    elif suffix == ".gpkg":
        added = ["-wal", "-journal"]  # where the edits are while a GIS has it open
    elif suffix in RASTERS:
        world_files = [f".{suffix[1]}{suffix[-1]}w", f"{suffix}w", ".wld"]
        replacing = [".prj", ".hdr", ".aux", ".ige", *world_files]
        added = [".aux.xml", ".aux", ".hdr", ".msk"]
    endings = [*((path.stem, one) for one in replacing), *((path.name, one) for one in added)]
    found = []
    for start, end in endings:
        spellings = (path.with_name(start + one) for one in (end, end.upper()))
        found += [one for one in spellings if one.is_file()][:1]
    return [one for one in found if suffix != ".gpkg" or one.stat().st_size]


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
    objects: dict[str, Contents] = field(default_factory=dict)

    def hold(self, held: Held) -> str:
        """A name for an object, with the suffix of a file that is like it."""
        name = f"{IN_MEMORY}{(digest := held.digest)[:12]}{held.suffix}"
        self.objects[name], self.hashes[name] = held.contents, digest
        return name

    def held(self, name: str) -> Contents | None:
        """The object that a name stands for. It may be one that was stored in this folder."""
        file = stored_name(name)
        if name not in self.objects and file and (path := self.folder / file).is_file():
            try:
                self.objects[name] = contents = read_object(path)
            except (OSError, ValueError) as error:
                raise InputError(f'cannot read "{path}": {error}') from None
            self.hashes[name] = Held(contents, "").digest
        return self.objects.get(name)

    @property
    def stored(self) -> dict[str, Contents]:
        """The objects, by the files that they are kept in among results."""
        return {str(stored_name(name)): contents for name, contents in self.objects.items()}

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
        if name in self.objects:
            kinds = {".csv": "table", ".gpkg": "map of shapes", ".tif": "raster"}
            kind = kinds.get(Path(name).suffix, "bare array")
            raise InputError(f"this was given a {kind}, which it cannot use.")
        if name.startswith(IN_MEMORY):
            raise InputError(
                f'"{name}" stands for an object in Python. To use the one that was stored with '
                "some results, give their folder as the data."
            )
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
