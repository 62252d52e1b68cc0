"""Ten times the runs, up to ten million, and a sweep beside a loop over its points."""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import invasim
from benchmarks.measuring import machine, measure

POINTS = 1000
RATES = [n / POINTS for n in range(POINTS)]

SMALL: dict[str, Any] = {
    "time": {"step": "year", "years": 20},
    "landscape": {"kind": "grid", "rows": 2, "columns": 5, "cell": 100},
    "species": {"stages": ["adult"], "initial": {"count": "20 * (id == 1)"}},
    "parameters": {"growth": 0.4},
    "methods": {"traps": {"probability": 0.5}},
    "rules": [
        {"rule": "logistic_growth", "rate": "growth", "capacity": 200},
        {"rule": "neighbour_dispersal", "leave": 0.2},
        {"rule": "management"},
    ],
    "alternatives": [{"name": "trap", "method": "traps", "target": "abundance", "sites": 3}],
    "objectives": {"abundance": {"measure": "abundance"}, "occupied": {"measure": "occupied"}},
}


def by_replicates(runs: int, out: str) -> None:
    invasim.run(SMALL | {"run": {"replicates": runs}}, out=out, progress=False)


def by_drawn_sets(runs: int, out: str) -> None:
    drawn = {"sets": runs, "growth": {"distribution": "uniform", "min": 0.2, "max": 0.6}}
    invasim.run(SMALL | {"parameters": drawn, "run": {"replicates": 1}}, out=out, progress=False)


def by_sweeping(runs: int, out: str) -> None:
    tables = SMALL | {"run": {"replicates": runs // POINTS}}
    invasim.sweep(tables, {"growth": RATES}, out=out, progress=False)


def saved(way: Callable[[int, str], None], runs: int) -> Callable[[], None]:
    def run(runs: int) -> None:
        with tempfile.TemporaryDirectory() as out:
            way(runs, out)

    run(POINTS)
    return lambda: run(runs)


def swept(*, by_hand: bool) -> Callable[[], Any]:
    tables = SMALL | {"run": {"replicates": 10}}
    invasim.sweep(tables, {"growth": [0, 1]}, progress=False)
    if by_hand:
        return lambda: [
            len(invasim.run(tables | {"parameters": {"growth": rate}}, progress=False).runs)
            for rate in RATES
        ]
    return lambda: len(invasim.sweep(tables, {"growth": RATES}, progress=False).runs)


def main() -> None:
    print(f"10 sites x 20 years ({machine()})")
    for way in (by_replicates, by_drawn_sets, by_sweeping):
        print(way.__name__.replace("_", " "))
        fewer = None
        for runs in (100_000, 1_000_000, 10_000_000):
            found = measure(saved, way, runs, seconds_between_looks=0.2)
            line = f"{runs:>12,} runs: {found.seconds:.1f} s, {found.peak_megabytes:.0f} MB"
            if fewer:
                time, memory = (found[n] / fewer[n] for n in (0, 1))
                line += f": {time:.1f} x the time, {memory:.2f} x the memory"
            print(line)
            fewer = found
    loop, sweep = (measure(partial(swept, by_hand=way)).seconds for way in (True, False))
    print(f"{POINTS:,} points: a loop {loop:.1f} s, a sweep {sweep:.2f} s: {loop / sweep:.0f} x")


if __name__ == "__main__":
    main()
