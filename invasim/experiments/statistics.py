"""Summaries over runs, each of which has its parameter set's weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats

QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}


def are_equal(weights: Floats) -> bool:
    return bool((weights == weights[0]).all())


def quantiles(values: Floats, weights: Floats) -> dict[str, Any]:
    """Over the first axis. Equal weights give R's default quantiles, and others the inverse CDF."""
    levels = list(QUANTILES.values())
    if are_equal(weights):
        found = np.quantile(values, levels, axis=0)
    else:
        found = np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf")
    return dict(zip(QUANTILES, found, strict=True))


def summarise(values: Floats, weights: Floats) -> dict[str, float]:
    if are_equal(weights):
        mean, sd = values.mean(), values.std(ddof=1) if len(values) > 1 else 0.0
    else:
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    spread = quantiles(values, weights)
    return {"mean": mean, "sd": sd, "min": values.min(), **spread, "max": values.max()}


class RunningMean:
    """Adds runs one at a time, so that not even its rounding depends on how they were batched."""

    def __init__(self) -> None:
        self._total: Any = 0.0
        self._weight = 0.0

    def add(self, runs: NDArray[Any], weights: Floats) -> None:
        weighted = np.ascontiguousarray((runs.T * weights).T)
        for run, weight in zip(weighted, weights.tolist(), strict=True):
            self._total += run
            self._weight += weight

    @property
    def mean(self) -> Floats:
        return self._total / self._weight
