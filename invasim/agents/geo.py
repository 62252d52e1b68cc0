"""mesa-geo's classes, without the second that it spends importing libpysal for one method."""

import sys
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Any

__all__ = ["GeoAgent", "GeoSpace"]


class _ImportedOnUse:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("libpysal.weights"), name)


if "libpysal" not in sys.modules:
    sys.modules["libpysal"] = ModuleType("libpysal")
    vars(sys.modules["libpysal"])["weights"] = _ImportedOnUse()
    try:
        with suppress(ImportError):  # a release that needs more of it is imported as usual, below
            import_module("mesa_geo")
    finally:
        del sys.modules["libpysal"]

from mesa_geo import GeoAgent, GeoSpace  # noqa: E402
