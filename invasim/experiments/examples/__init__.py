"""The bundled example scenarios."""

import tomllib
from pathlib import Path

DEFAULT_EXAMPLE = "methow"


def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def examples() -> dict[str, str]:
    """Each bundled example's name and description.

    Example::

        list(invasim.examples())
    """
    return {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"]
        for name, path in example_files().items()
    }
