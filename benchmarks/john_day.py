"""Time the whole John Day study beside a NumPy version of it.

python -m benchmarks.john_day FOLDER    (by default $INVASIM_REFERENCE_DATA/john-day)
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd
import psutil

import invasim
from benchmarks.john_day_numpy import run_study
from benchmarks.measuring import machine, measure, share_drawing

ROUNDS = 3


def with_numpy(folder: Path) -> Callable[[], pd.DataFrame]:
    return lambda: run_study(folder)


def with_invasim(folder: Path, workers: int | None) -> Callable[[], pd.DataFrame]:
    path = folder / "scenario.toml"
    warm_up = invasim.load_scenario(path, overrides={"run.replicates": 1})
    invasim.run(warm_up, only="growth-1", progress=False)

    def work() -> pd.DataFrame:
        summary = invasim.run(path, workers=workers, progress=False).summary
        return summary.pivot(index="alternative", columns="objective", values="mean")

    return work


def as_a_command(folder: Path) -> Callable[[], None]:
    """From starting Python to the last file and the report."""

    def work() -> None:
        with tempfile.TemporaryDirectory() as out:
            command = ["invasim", "run", str(folder / "scenario.toml"), "--out", out]
            subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)

    return work


def main(folder: Path) -> None:
    print(f"John Day River, 21,000 runs, medians of {ROUNDS} rounds ({machine()})")
    contenders: dict[str, tuple[Any, ...]] = {
        "NumPy, vectorised": (with_numpy, folder),
        "invasim, all cores": (with_invasim, folder, None),
        "invasim, one core": (with_invasim, folder, 1),
        "the whole command": (as_a_command, folder),
    }
    psutil.cpu_times_percent()  # the next call covers the time since this one
    # In turns, with ratios taken within a round, so that a slow spell falls on all alike.
    rounds = [{name: measure(*work) for name, work in contenders.items()} for _ in range(ROUNDS)]
    if stolen := getattr(psutil.cpu_times_percent(), "steal", 0):
        print(f"This virtual machine's host took {stolen:.0f}% of the cores' time.")

    def speed(name: str, against: str = "NumPy, vectorised") -> str:
        ratios = [one[against].seconds / one[name].seconds for one in rounds]
        return f"{median(ratios):.2f} x ({min(ratios):.2f} to {max(ratios):.2f})"

    for name, first in rounds[0].items():
        memory = f", {first.peak_megabytes:.0f} MB at peak" * (first.value is not None)
        print(
            f"{name:<20}{median(one[name].seconds for one in rounds):5.1f} s, {speed(name)}{memory}"
        )
    print(f"All cores against one: {speed('invasim, all cores', 'invasim, one core')}")
    print(f"Drawing takes {share_drawing(with_invasim(folder, 1)):.0%} of the time on one core.")
    gaps = (
        (rounds[0]["invasim, all cores"].value - rounds[0]["NumPy, vectorised"].value).abs().max()
    )
    print(
        f"Largest differences in a mean: suppression {gaps['suppression'] / 1e6:.3f} million, "
        f"containment {100 * gaps['containment']:.2f} points, "
        f"prevention {gaps['prevention'] / 1e6:.3f} million"
    )


if __name__ == "__main__":
    default = Path(os.environ.get("INVASIM_REFERENCE_DATA", ""), "john-day")
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else default)
