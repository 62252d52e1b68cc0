"""Summaries over runs, each of which has its parameter set's weight."""

from collections.abc import Callable
from typing import Any

import numpy as np

from invasim.arrays import Floats
from invasim.experiments.selection import Pieces, select
from invasim.experiments.tiles import Tiled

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


def summarise(values: Tiled) -> dict[str, Any]:
    """Values of more than one tile must be one row."""
    weights, is_equal = values.weights / values.weights.max(), are_equal(values.weights)

    def pieces() -> Pieces:
        for sets, replicates, tile in values:
            yield tile.reshape(*tile.shape[:-2], -1), weights[sets].repeat(len(replicates))

    sums, least, most = np.swapaxes(
        [[(tile * own).sum(-1), tile.min(-1), tile.max(-1)] for tile, own in pieces()], 0, 1
    )
    mean = sums.sum(axis=0) / (total := weights.sum() * values.replicates)
    squares = sum(((tile - mean[..., None]) ** 2 * own).sum(-1) for tile, own in pieces())
    if len(sums) == 1:
        middle = quantiles(*next(pieces()))
    else:
        middle = _quantiles_in_passes(pieces, total, is_equal=is_equal)
    sd = np.sqrt(squares / (total - (is_equal and total > 1)))
    return {"mean": mean, "sd": sd, "min": least.min(axis=0), **middle, "max": most.max(axis=0)}


def _quantiles_in_passes(
    pieces: Callable[[], Pieces], total: float, *, is_equal: bool
) -> dict[str, Any]:
    """The same as `quantiles` gives."""
    levels = np.array(list(QUANTILES.values()))
    if is_equal:
        part, whole = np.modf(levels * (total - 1))
        below, above = select(pieces, np.concatenate([whole + 1, whole + 2])).reshape(2, -1)
        found = below + part * (above - below)
    else:
        found = select(pieces, levels * total)
    return dict(zip(QUANTILES, found, strict=True))
