"""Starting a scenario file of one's own."""

import json
import os
import re
import sys
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path

from invasim.errors import InputError, located, unknown
from invasim.experiments.drafts import landscape as from_map
from invasim.experiments.drafts import pvainvadr
from invasim.experiments.drafts.pvainvadr import read_parameter_file
from invasim.experiments.examples import example_files
from invasim.experiments.scenario.json_schema import json_schema
from invasim.experiments.scenario.loading import Location, read_scenario
from invasim.experiments.storage.folders import output_file
from invasim.gis_data.files import BUNDLED_PREFIX, Inputs

SCHEMA = "invasim.schema.json"


def new(
    source: Location | None = None,
    *,
    landscape: Location | None = None,
    records: Location | None = None,
    layer: str | None = None,
    crs: str | None = None,
    x: str | None = None,
    y: str | None = None,
    out: Location | None = None,
    force: bool = False,
) -> Path:
    """Write a commented scenario, and return its path.

    A file or a layer that it could not use is named on the terminal.

    Args:
        source: an example's name or a PVAInvadR file.
        landscape: in place of that, a map's file.
        records: a file of finds. If they span three years or more, it is ready to calibrate.
        layer, crs, x, y: how to read the map.
        out: the file. By default it has the source's name, in this folder.
        force: whether it may replace a file.

    Example::

        invasim.new(landscape="river.shp", records="finds.csv")
    """
    if (source is None) == (landscape is None):
        raise InputError("name an example or a PVAInvadR file, or else give --landscape FILE.")
    if landscape is None and any((records, layer, crs, x, y)):
        raise InputError("--records, --layer, --crs, --x and --y apply only with --landscape.")
    stem = Path(str(source or landscape).removeprefix(BUNDLED_PREFIX).partition("#")[0]).stem
    if (path := Path(f"{stem}.toml" if out is None else out)).suffix.lower() != ".toml":
        raise InputError(f'--out must be a file name that ends in .toml, not "{path}".')
    is_bundled = str(records).startswith(BUNDLED_PREFIX)
    if not (records is None or is_bundled or Path(str(records).partition("#")[0]).exists()):
        raise InputError(f'there is no file "{records}".')
    if landscape is not None:
        given = from_map.MapFile(_seen_from(path, landscape), layer, crs, x, y)
        with located(landscape):
            found = None if records is None else _seen_from(path, records)
            try:
                text, warnings = from_map.draft(given, found, Inputs(path.parent), SCHEMA)
            except InputError as error:  # here those keys are options
                raise InputError(re.sub(r"`(x|y|crs)`|(crs) =", r"--\1\2", str(error))) from None
            _require_sound(text, path.parent)
        files = {path: text.encode(), path.with_name(SCHEMA): schema_text().encode()}
    else:
        files, warnings = _from_source(Path(str(source)), path), []
    with ExitStack() as stack:
        for target, content in files.items():
            is_there = target != path and target.is_file() and target.read_bytes() == content
            may_replace = force or is_there or (target.name == SCHEMA and _is_our_schema(target))
            stack.enter_context(output_file(target, force=may_replace)).write_bytes(content)
    for warning in warnings:
        print(warning, file=sys.stderr)
    return path


def schema_text() -> str:
    return json.dumps(json_schema(), indent=1) + "\n"


def _is_our_schema(path: Path) -> bool:
    with suppress(OSError, ValueError, AttributeError):
        return bool(json.loads(path.read_bytes()).get("title") == json_schema()["title"])
    return False


def _from_source(source: Path, path: Path) -> dict[Path, bytes]:
    if source.is_file():
        with located(source):
            text = pvainvadr.scenario_text(read_parameter_file(source), source.name)
            _require_sound(text, Path())
        return {path: text.encode()}
    if (example := example_files().get(str(source))) is None:
        raise unknown("file or example", source, example_files())
    tables = example.parent.glob(f"{example.stem}_*.csv")
    return {path: example.read_bytes(), **{path.with_name(t.name): t.read_bytes() for t in tables}}


def _require_sound(text: str, folder: Path) -> None:
    read_scenario(tomllib.loads(text), "the draft", Inputs(folder), {})


def _seen_from(scenario: Path, file: Location) -> str:
    if str(file).startswith(BUNDLED_PREFIX) or "://" in str(file):
        return str(file)
    whole = Path(file).resolve()
    try:
        near = Path(os.path.relpath(whole, scenario.resolve().parent))
    except ValueError:  # on another drive
        near = whole
    return (whole if near.parts.count("..") > 2 else near).as_posix()
