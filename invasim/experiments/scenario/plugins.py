"""A user's own Python: running it, and telling when it has changed."""

import hashlib
import inspect
import runpy
import sys
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from types import ModuleType
from typing import Any

from invasim.errors import InputError
from invasim.gis_data.files import file_hash
from invasim.settings.base import Given, Registry, is_built_in

_folders: set[Path] = set()


def run_plugin(path: Path) -> dict[str, str]:
    """Returns the hashes of the file, and of those beside it that have been imported."""
    if not path.is_file():
        raise InputError(f'there is no plugin file "{path}".')
    sys.path.insert(0, str(folder := path.resolve().parent))
    try:
        runpy.run_path(str(path), run_name=f"invasim_plugin_{path.stem}")
    finally:
        sys.path.remove(str(folder))
    _folders.add(folder)
    files = (file for file in (path.resolve(), *_modules_in(folder).values()) if file.is_file())
    return {f"plugin {file.relative_to(folder).as_posix()}": file_hash(file) for file in files}


def plugin_modules() -> list[ModuleType]:
    """Those that plugins found beside themselves, which another machine will lack."""
    return [module for folder in _folders for module in _modules_in(folder)]


def own_entries(document: object) -> list[Any]:
    """The user's own rules and the like that a scenario names."""
    texts = list(_texts_in(document))
    names = {text for text in texts if not isinstance(text, Given)}
    found = [text.entry for text in texts if isinstance(text, Given)]
    for entries in Registry.snapshot().values():
        found += [entry for name, entry in entries.items() if name in names]
    return [entry for entry in dict.fromkeys(found) if not is_built_in(entry)]


def _texts_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for inner in value.items() if isinstance(value, dict) else value:
            yield from _texts_in(inner)


def own_code_hash(document: object) -> str:
    """Of their functions, defaults and constants. A notebook can redefine them."""
    sources = []
    for entry in own_entries(document):
        kinds = takewhile(
            lambda kind: not is_built_in(kind), getattr(entry, "__mro__", type(entry).__mro__)
        )
        parts = [("", entry), *(one for kind in kinds for one in vars(kind).items())]
        parts += [(key, one.default) for key, one in getattr(entry, "model_fields", {}).items()]
        for name, part in parts:
            with suppress(OSError):
                sources += [inspect.getsource(part)] if inspect.isfunction(part) else []
            if isinstance(part, str | int | float) and not name.startswith("__"):
                sources.append(f"{name} = {part!r}")
    return hashlib.sha256("".join(sorted(sources)).encode()).hexdigest()


def _modules_in(folder: Path) -> dict[ModuleType, Path]:
    """Those in its packages too, but not those of an environment that is kept there."""
    tops = {path.stem for path in folder.iterdir()} - {"invasim"}
    found = {}
    for name, module in sorted(sys.modules.items()):
        if (top := name.partition(".")[0]) in tops:
            file = Path(
                getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
            )
            if file == folder / f"{top}.py" or file.is_relative_to(folder / top):
                found[module] = file
    return found
