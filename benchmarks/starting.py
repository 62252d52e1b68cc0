"""How long a user waits at first: for `invasim check`, and for the first `launch.py run`.

The baseline is the release, in the same run. Both installations use pip's cache, if it has one.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.measuring import machine, released

ROOT = Path(__file__).parents[1]
_FOR_A_RUN = ("launch.py", "pyproject.toml", "requirements.txt", "README.md", "LICENSE")
_LIBRARIES = "typer, pydantic.main, geopandas, pyogrio, networkx, scipy.sparse, scipy.special"
_ONLY_IMPORTS = f"import gc; gc.disable(); import {_LIBRARIES}; gc.freeze()"
"""What checking a river cannot do without, with the command's own short cuts."""


def seconds(folder: Path, *arguments: str) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def first_run(code: Path) -> tuple[float, float]:
    """Its seconds, and the megabytes that it installed."""
    with tempfile.TemporaryDirectory() as name:
        folder, compiled = Path(name), shutil.ignore_patterns("__pycache__")
        shutil.copytree(code / "invasim", folder / "invasim", ignore=compiled)
        for file in _FOR_A_RUN:
            shutil.copy(code / file, folder)
        taken = seconds(folder, "launch.py", "run")
        return taken, sum(one.lstat().st_size for one in (folder / ".venv").rglob("*")) / 1e6


def main() -> None:
    print(machine())
    versions = released(), ROOT
    for one in versions:  # Python may have been told not to keep its bytecode
        seconds(one, "-m", "compileall", "invasim")
    commands = [(one, "-m", "invasim", "check") for one in versions] + [(ROOT, "-c", _ONLY_IMPORTS)]
    rounds = [[seconds(*command) for command in commands] for _ in range(12)][1:]
    old, new, imports = map(median, zip(*rounds, strict=True))
    print(f"invasim check: {old:.2f} s in the release, and {new:.2f} s, a ratio of {new / old:.2f}")
    print(f"Its libraries' imports alone: {imports:.2f} s, a ratio of {imports / old:.2f}")
    (old, old_size), (new, size) = map(first_run, versions)
    print(
        f"The first run: {old:.0f} s and {old_size:,.0f} MB in the release, and {new:.0f} s and "
        f"{size:,.0f} MB, a ratio of {new / old:.2f} in time"
    )


if __name__ == "__main__":
    main()
