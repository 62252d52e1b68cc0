"""mesa-geo's classes. A command is spared its import of libpysal, which only one method uses."""

import sys
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

from invasim import process

__all__ = ["GeoAgent", "GeoSpace"]


class _ImportedOnUse:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("libpysal.weights"), name)


if process.is_ours() and "libpysal" not in sys.modules:
    sys.modules["libpysal"] = ModuleType("libpysal")
    vars(sys.modules["libpysal"])["weights"] = _ImportedOnUse()
    try:
        with suppress(ImportError):  # a release that needs more of it is imported as usual, below
            import_module("mesa_geo")
    finally:
        del sys.modules["libpysal"]

from mesa_geo import GeoAgent, GeoSpace  # noqa: E402
