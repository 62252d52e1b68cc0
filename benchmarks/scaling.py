"""Ten times the runs, up to a million, and a sweep beside a loop over its points."""

import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import invasim
from benchmarks.measuring import machine, measure

POINTS = 1000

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


def saved_run(runs: int) -> Callable[[], None]:
    def run(replicates: int) -> None:
        with tempfile.TemporaryDirectory() as out:
            invasim.run(SMALL | {"run": {"replicates": replicates}}, out=out, progress=False)

    run(2)
    return lambda: run(runs)


def swept(*, by_hand: bool) -> Callable[[], Any]:
    tables, rates = SMALL | {"run": {"replicates": 10}}, [n / POINTS for n in range(POINTS)]
    invasim.sweep(tables, {"growth": [0, 1]}, progress=False)
    if by_hand:
        return lambda: [
            len(invasim.run(tables | {"parameters": {"growth": rate}}, progress=False).runs)
            for rate in rates
        ]
    return lambda: len(invasim.sweep(tables, {"growth": rates}, progress=False).runs)


def main() -> None:
    print(f"10 sites x 20 years ({machine()})")
    timings = {runs: measure(saved_run, runs) for runs in (100_000, 1_000_000)}
    for runs, timing in timings.items():
        fewer = timings.get(runs // 10)
        ratio = f", {timing.seconds / fewer.seconds:.1f} x the time" if fewer else ""
        print(f"{runs:>10,} runs: {timing.seconds:.1f} s, {timing.peak_megabytes:.0f} MB{ratio}")
    loop, sweep = (measure(partial(swept, by_hand=way)).seconds for way in (True, False))
    print(f"{POINTS:,} points: a loop {loop:.1f} s, a sweep {sweep:.2f} s: {loop / sweep:.0f} x")


if __name__ == "__main__":
    main()
