"""Summaries over runs, each of which has its parameter set's weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.engine.kernels import add_in_order

QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}
FAN = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


def are_equal(weights: Floats) -> bool:
    return bool((weights == weights[0]).all())


def quantiles(
    values: Floats, weights: Floats, wanted: dict[str, float] = QUANTILES
) -> dict[str, Any]:
    """Over the last axis. Equal weights give R's default quantiles, and others the inverse CDF."""
    levels = np.array(list(wanted.values()))
    if are_equal(weights):
        # NumPy sorts several times as fast as its own `quantile` selects.
        ordered, (part, whole) = np.sort(values), np.modf(levels * (len(weights) - 1))
        below = ordered[..., whole.astype(int)]
        above = ordered[..., np.minimum(whole.astype(int) + 1, len(weights) - 1)]
        found = np.moveaxis(below + part * (above - below), -1, 0)
    else:
        found = np.quantile(values, levels, axis=-1, weights=weights, method="inverted_cdf")
    return dict(zip(wanted, found, strict=True))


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
        self._weight = np.zeros(1)

    def add(self, runs: NDArray[Any], weights: Floats) -> None:
        """Runs lie along the last axis."""
        self._total = np.zeros(runs.shape[:-1]) + self._total
        rows = np.require(runs.reshape(-1, len(weights)), np.float64, ["C", "W"])
        add_in_order(rows, weights, self._total.reshape(-1))
        add_in_order(np.ones((1, len(weights))), weights, self._weight)

    @property
    def mean(self) -> Floats:
        return self._total / self._weight[0]
