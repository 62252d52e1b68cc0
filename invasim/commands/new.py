"""Starting a scenario file of one's own."""

import tomllib
from contextlib import ExitStack
from pathlib import Path

from invasim.errors import InputError, located, unknown
from invasim.experiments.conversion import scenario_text
from invasim.experiments.examples import example_files
from invasim.experiments.folders import output_file
from invasim.experiments.scenario import Location, load_scenario
from invasim.gis_data.pvainvadr import read_parameter_file


def new(source: Location, *, out: Location | None = None, force: bool = False) -> Path:
    """Write a commented scenario from a PVAInvadR parameter file or an example. Returns its path.

    By default that has the source's name, in this folder. `force` lets it replace a file.
    """
    given, examples = Path(source), example_files()
    path = Path(f"{given.stem}.toml" if out is None else out)
    if path.suffix.lower() != ".toml":
        raise InputError(f'--out must be a file name that ends in .toml, not "{path}".')
    if given.is_file():
        with located(source):
            text = scenario_text(read_parameter_file(given), given.name)
            load_scenario(tomllib.loads(text))
        files = {path: text.encode()}
    elif str(source) in examples:
        example = examples[str(source)]
        tables = example.parent.glob(f"{example.stem}_*.csv")
        files = {
            path: example.read_bytes(),
            **{path.with_name(t.name): t.read_bytes() for t in tables},
        }
    else:
        raise unknown("file or example", source, examples)
    with ExitStack() as stack:
        for target, content in files.items():
            is_there = target != path and target.is_file() and target.read_bytes() == content
            stack.enter_context(output_file(target, force=force or is_there)).write_bytes(content)
    return path
