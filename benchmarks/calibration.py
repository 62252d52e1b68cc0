"""Calibration: the zebra mussels against NumPy, whole commands, and ABC against single models."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measuring import machine, measure

DATA = Path(os.environ.get("INVASIM_REFERENCE_DATA", "."))
STUDIES = {"zebra mussels": "minnesota-lakes/zebra.toml", "lanternfly": "lanternfly/scenario.toml"}
_FITS = (2016, 2020)
_ROUNDS = 3


def fits_here(cores: int) -> Callable[[], Any]:
    import invasim
    from invasim.analyses.calibrate.calibrate import replay_of
    from invasim.analyses.calibrate.fitting import Fitting
    from invasim.engine.threads import using_threads
    from invasim.experiments.ensemble.dispatch import Resources

    scenario = invasim.load_scenario(DATA / STUDIES["zebra mussels"])

    def fit(years: tuple[int, ...]) -> Any:
        with using_threads(cores), ExitStack() as stack:
            fitting = Fitting(replay_of(scenario), Resources(), stack)
            for through in years:
                fitting.fit(through, lambda done: None)
        return [one.weights @ one.scores for one in fitting.fits.values()]

    fit((2007,))
    return lambda: fit(_FITS)


def fits_in_numpy() -> Callable[[], Any]:
    """With the same sampler and the same luck, so that it tries the same values."""
    from benchmarks.calibration_numpy import Zebra
    from invasim.analyses.calibrate.samplers import importance_sample

    def fit(years: tuple[int, ...]) -> Any:
        near, means = None, []
        for through in years:
            model, luck = (
                Zebra(DATA / "minnesota-lakes", through),
                np.random.default_rng([1, 0, through]),
            )
            near = importance_sample(model.log_likelihoods, 3, 400, luck, near)
            means.append(near.weights @ near.scores)
        return means

    fit((2007,))
    return lambda: fit(_FITS)


def whole(study: str) -> Callable[[], Any]:
    import invasim

    def calibrate() -> None:
        with tempfile.TemporaryDirectory() as folder:
            invasim.calibrate(DATA / STUDIES[study], out=folder, progress=False)

    return calibrate


def simulations_a_second(kernel: bool) -> Callable[[], Any]:
    """The loop only runs its models, while ABC also searches them and sums them up."""
    import invasim
    from benchmarks.coverage import weeds, with_records

    tables, _ = with_records(weeds(kernel), seed=1)
    tables["calibration"]["simulations"] = 4000 if kernel else 40_000
    scenario = invasim.load_scenario(tables, overrides={"parameters.sets": 200})

    def loop() -> int:
        for number in range(1, 201):
            invasim.InvasionModel(scenario, parameter_set=number, engine="counts").run_model()
        return 200

    def abc() -> int:
        return invasim.calibrate(scenario, progress=False).record["models"]["fitted"]["evaluations"]

    def rate(work: Callable[[], int]) -> float:
        began = time.perf_counter()
        return work() / (time.perf_counter() - began)

    abc()
    return lambda: (rate(abc), rate(loop))


def main() -> None:
    print(machine())
    for kernel, what in ((False, "rates"), (True, "a kernel's scale")):
        abc, loop = measure(simulations_a_second, kernel).value
        print(
            f"ABC, fitting {what}: {abc:,.0f} simulations a second, {abc / loop:.1f} times a loop"
        )
    if not (DATA / "lanternfly").is_dir():
        print("Set INVASIM_REFERENCE_DATA for the real invasions.")
        return
    ratios: dict[int, list[float]] = {1: [], os.cpu_count() or 1: []}
    for _ in range(_ROUNDS):
        plain = measure(fits_in_numpy)
        for cores, own in ratios.items():
            here = measure(fits_here, cores)
            assert np.allclose(here.value, plain.value, atol=1e-4), "the posteriors differ"
            own.append(plain.seconds / here.seconds)
    for cores, own in ratios.items():
        print(f"Zebra mussels' two fits, cores {cores}: {np.median(own):.2f} times NumPy's speed")
    for study in STUDIES:
        done = measure(whole, study, seconds_between_looks=0.3)
        print(f"The whole of {study}: {done.seconds:.0f} s, {done.peak_megabytes:,.0f} MB")


if __name__ == "__main__":
    main()
