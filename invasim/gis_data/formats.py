"""The formats that are read, the files beside them that belong to them, and those that are not."""

from pathlib import Path

from invasim.errors import InputError, series_of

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
