"""Summaries over runs, each of which has its parameter set's weight."""

from typing import Any

import numpy as np

from invasim.arrays import Floats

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


def summarise(values: Floats, weights: Floats) -> dict[str, Any]:
    """Over the last axis."""
    if are_equal(weights):
        mean, sd = values.mean(axis=-1), values.std(axis=-1, ddof=int(len(weights) > 1))
    else:
        mean = np.average(values, axis=-1, weights=weights)
        sd = np.sqrt(np.average((values - mean[..., None]) ** 2, axis=-1, weights=weights))
    least, most = values.min(axis=-1), values.max(axis=-1)
    return {"mean": mean, "sd": sd, "min": least, **quantiles(values, weights), "max": most}
