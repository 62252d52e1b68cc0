"""The flowering rush study: all of it, one update against MCMC, and ten times the sites."""

import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import machine, measure

SEGMENTS = "flowering-rush_segments.csv"
_CHAINS, _ITERATIONS, _BURN_IN = 64, 12_000, 300


def whole_study() -> Callable[[], Any]:
    import invasim

    def run(**overrides: int) -> Any:
        changes = {f"parameters.{key}": value for key, value in overrides.items()}
        scenario = invasim.load_scenario("flowering-rush", overrides=changes)
        only = "linear-p0.5-e0.75-60h" if overrides["sets"] == 2 else None
        return invasim.run(scenario, only=only, progress=False).summary

    run(sets=2)
    return lambda: [run(sets=200, condition=condition) for condition in (1, 2)]


def longer_river(times: int) -> Callable[[], Any]:
    """The crew's hours grow with the river, so that there are as many more records."""
    import pandas as pd

    import invasim
    from invasim.experiments.examples import example_files

    segments = pd.read_csv(example_files()["flowering-rush"].with_name(SEGMENTS))
    segments = pd.concat([segments] * times).assign(segment=np.arange(40 * times) + 1)

    def run(sets: int) -> None:
        overrides = {"landscape.columns": 40 * times, "parameters.sets": sets, "run.replicates": 1}
        overrides["alternatives.1.hours"] = 60 * times
        with tempfile.TemporaryDirectory() as folder:
            segments.to_csv(Path(folder, SEGMENTS), index=False)
            scenario = invasim.load_scenario("flowering-rush", data=folder, overrides=overrides)
        name = f"high_invasion-p0.5-e0.75-{60 * times}h"
        invasim.run(scenario, only=name, workers=1, progress=False)

    run(1)
    return lambda: run(50)


def against_mcmc(parameter_set: int, year: int) -> str:
    """The chain runs until its means are, on average, as near to the long run's as the update's."""
    import invasim
    from benchmarks.monitoring_mcmc import Year
    from invasim.estimation.updating import updated

    scenario = invasim.load_scenario("flowering-rush")
    data, times = Year.simulated(scenario, parameter_set, year), []
    for _ in range(5):
        start = time.perf_counter()
        belief = updated(scenario.monitoring.model, data.before, data.records)
        times.append(time.perf_counter() - start)
    draws = np.array([s for s, _ in islice(data.chains(_CHAINS, 1), _BURN_IN, _ITERATIONS)])
    mean, spread = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    running = draws.cumsum(axis=0) / np.arange(1, len(draws) + 1)[:, None, None]
    errors = np.abs((running - mean) / spread).mean(axis=(1, 2))
    error = np.abs((belief.mean[0] - mean) / spread).mean()
    enough = _BURN_IN + int(np.count_nonzero(errors > error))
    start = time.perf_counter()
    next(islice(data.chains(1, 2), enough, None))
    seconds = time.perf_counter() - start
    chain = f"{enough:,} iterations, {errors[enough - _BURN_IN - 1]:.3f} SD off"
    ours = f"{1000 * min(times):.1f} ms, {error:.3f} SD off"
    return f"year {year + 1}: {ours}; MCMC {seconds:.1f} s, {chain}; {seconds / min(times):.0f} x"


def main() -> None:
    print(machine())
    for parameter_set, year in ((1, 0), (2, 2), (3, 6)):
        print(against_mcmc(parameter_set, year), flush=True)
    short, long = measure(longer_river, 1), measure(longer_river, 10)
    ratio = long.seconds / short.seconds
    print(f"40 sites {short.seconds:.2f} s, 400 sites {long.seconds:.2f} s: {ratio:.1f} x the time")
    study = measure(whole_study)
    print(f"the whole study: {study.seconds:.0f} s, {study.peak_megabytes:.0f} MB")
    for condition, summary in enumerate(study.value, 1):
        table = summary[["alternative", "mean", "max"]].round(3)
        print(f"\nCondition {condition}\n{table.to_string(index=False)}")


if __name__ == "__main__":
    main()
