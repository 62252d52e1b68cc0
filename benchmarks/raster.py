"""Time dispersal on a large grid: beside a loop over dispersers, and as density and map grow.

python -m benchmarks.raster
"""

import math
import time
from collections.abc import Callable

import numba
import numpy as np

import invasim
from benchmarks.measuring import machine, measure
from invasim.arrays import Integers

SIDE, CELL, MEAN_DISTANCE, STEPS = 1000, 100.0, 200.0, 10
REPEATS = 3

Work = Callable[[], tuple[float, int]]
"""Returns the seconds that the steps took at best, and the final abundance."""


@numba.njit  # type: ignore[untyped-decorator]
def draw_each_disperser(counts: Integers, capacity: int) -> None:
    """The usual way: each offspring gets a distance and a bearing."""
    rows, columns = counts.shape
    arrived = np.zeros_like(counts)
    for row in range(rows):
        for column in range(columns):
            for _ in range(np.random.poisson(counts[row, column])):  # noqa: NPY002
                first, second, turn = np.random.random(), np.random.random(), np.random.random()  # noqa: NPY002
                cells = -math.log(first * second) * MEAN_DISTANCE / 2 / CELL
                down = round(row + cells * math.sin(2 * math.pi * turn))
                across = round(column + cells * math.cos(2 * math.pi * turn))
                if 0 <= down < rows and 0 <= across < columns:
                    arrived[down, across] += 1
    np.minimum(counts + arrived, capacity, counts)


def with_a_loop() -> Work:
    draw_each_disperser(np.ones((2, 2), np.int64), 10)

    def work() -> tuple[float, int]:
        counts = np.zeros((SIDE, SIDE), np.int64)
        counts[::2, ::2] = 5
        start = time.perf_counter()
        for _ in range(STEPS):
            draw_each_disperser(counts, 10)
        return time.perf_counter() - start, int(counts.sum())

    return work


def with_invasim(side: int, initial: dict[str, object], capacity: int) -> Work:
    dispersal = {"kernel": "exponential", "scale": MEAN_DISTANCE, "offspring": 1}
    scenario = invasim.load_scenario(
        {
            "time": {"step": "year", "years": STEPS},
            "landscape": {"kind": "grid", "rows": side, "columns": side, "cell": CELL},
            "species": {"stages": ["adult"], "initial": initial},
            "rules": [
                {"rule": "kernel_dispersal", **dispersal},
                {"rule": "ceiling", "capacity": capacity},
            ],
            "alternatives": [{"name": "none"}],
            "objectives": {"abundance": {"measure": "abundance"}},
        }
    )

    def work() -> tuple[float, int]:
        model = invasim.InvasionModel(scenario, engine="counts")
        start = time.perf_counter()
        model.run_model()
        outcome = time.perf_counter() - start, int(model.population.census().total.sum())
        model.release()
        return outcome

    work()
    return work


def best_of(prepare: Callable[..., Work], *arguments: object) -> Work:
    work = prepare(*arguments)
    return lambda: min(work() for _ in range(REPEATS))


def main() -> None:
    print(f"{STEPS} steps on a grid, the best of {REPEATS} ({machine()})")
    lattice = f"((id - 1) % 2 == 0) * (floor((id - 1) / {SIDE}) % 2 == 0)"
    release = {"count": 100, "at": [50_050, 50_050], "capacity": 10}
    larger = round(SIDE * math.sqrt(10))
    comparisons = {
        "a loop over dispersers": (with_a_loop,),
        "invasim": (with_invasim, SIDE, {"count": f"5 * {lattice}"}, 10),
        "100 times the density": (with_invasim, SIDE, {"count": f"500 * {lattice}"}, 1000),
        "a small invasion": (with_invasim, SIDE, release, 10),
        "10 times the cells": (with_invasim, larger, release, 10),
    }
    seconds = {}
    for name, arguments in comparisons.items():
        measured = measure(best_of, *arguments)
        seconds[name], abundance = measured.value
        print(
            f"{name:<24}{seconds[name]:7.3f} s{measured.peak_megabytes:6.0f} MB at peak"
            f"{abundance:15,} at the end"
        )
    loop, ours, dense, small, wide = seconds.values()
    print(f"invasim is {loop / ours:.1f} times as fast as the loop.")
    print(f"100 times the density costs {dense / ours:.2f} times the time.")
    print(f"10 times the cells costs {wide / small:.2f} times the time.")


if __name__ == "__main__":
    main()
