"""From a scenario to saved results, with a socket for analyses and one for recorders."""

import pkgutil
from functools import cache
from importlib import import_module
from importlib.util import find_spec


@cache
def import_from_each_analysis(module: str) -> None:
    """Importing "analysis" or "command" is what registers them, so no list has to be kept."""
    for folder in pkgutil.iter_modules(import_module("invasim.analyses").__path__):
        if folder.ispkg and find_spec(name := f"invasim.analyses.{folder.name}.{module}"):
            import_module(name)
