"""Scoring forecasts of finds, and saying how surely one is better than another."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from invasim.arrays import Flags, Floats, Integers

POOLED = "pooled"

_LEAST = 1e-12
_RESAMPLES = 2000
_MOST_BLOCKS, _FINDS_IN_A_BLOCK = 64, 3
_RARE = 0.001


class Forecast(NamedTuple):
    chances: Floats
    """[site that was clear and is searched]"""
    finds: Floats
    """Draws of how many of them have a find."""


def numbers_found(chances: Floats, draws: int, generator: np.random.Generator) -> Floats:
    """Of independent sites. Rare ones are many, and add up to a Poisson number."""
    common = chances[chances > _RARE]
    rare = generator.poisson(max(chances.sum() - common.sum(), 0), draws)
    return rare + (generator.random((draws, len(common))) < common).sum(axis=1)


def log_losses(chances: Floats, found: Flags) -> Floats:
    return -np.log(np.maximum(np.where(found, chances, 1 - chances), _LEAST))


def auc(chances: Floats, found: Flags) -> float:
    """The chance that a find is ranked above an empty search, with a tie as half."""
    pairs = np.count_nonzero(found) * np.count_nonzero(~found)
    return _wins(chances[found], np.sort(chances[~found])).sum() / pairs if pairs else np.nan


def _wins(finds: Floats, sorted_others: Floats) -> Floats:
    return (
        np.searchsorted(sorted_others, finds) + np.searchsorted(sorted_others, finds, "right")
    ) / 2


def score(forecast: Forecast, found: Flags) -> dict[str, Any]:
    chances, (low, high) = (
        forecast.chances,
        np.quantile(forecast.finds, [0.025, 0.975], method="inverted_cdf"),
    )
    return {
        "sites": len(found),
        "auc": auc(chances, found),
        "brier": ((chances - found) ** 2).mean() if len(found) else np.nan,
        "log_score": log_losses(chances, found).mean() if len(found) else np.nan,
        "expected": chances.sum(),
        "expected_low": int(low),
        "expected_high": int(high),
        "seen": int(found.sum()),
    }


def pooled(forecasts: list[Forecast]) -> Forecast:
    """A draw has the same parameters in each year, unless they were fitted again."""
    return Forecast(
        np.concatenate([one.chances for one in forecasts]),
        np.sum([one.finds for one in forecasts], axis=0),
    )


def comparisons(
    chances: Mapping[str, Floats], found: Flags, centres: Floats, generator: np.random.Generator
) -> Iterator[dict[str, Any]]:
    """The first model's gain over each of the others, with a 95% interval.

    Neighbours' fates are not independent, so whole blocks of the map are resampled. They are drawn
    to hold like shares of the forecast risk, without regard to what was found.
    """
    risk = sum(own / max(own.sum(), _LEAST) for own in chances.values() if np.ptp(own)) + np.full(
        len(found), _LEAST
    )
    cuts = int(np.log2(np.clip(found.sum() // _FINDS_IN_A_BLOCK, 8, _MOST_BLOCKS)))
    blocks = _blocks(centres, risk, cuts)
    count = blocks.max() + 1
    drawn = generator.multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    times = np.vstack([np.ones(count), drawn])  # the first is the sample itself
    measured = {name: _by_resample(own, found, blocks, times) for name, own in chances.items()}
    first, *others = measured
    for name in others:
        for measure, theirs in measured[name].items():
            own = measured[first][measure]
            gains = own - theirs if measure == "auc" else 1 - own / np.maximum(theirs, _LEAST)
            sound = gains[1:][~np.isnan(gains[1:])]
            low, high = np.quantile(sound, [0.025, 0.975]) if len(sound) else (np.nan, np.nan)
            yield {"against": name, "score": measure, "gain": gains[0], "low": low, "high": high}


def _blocks(centres: Floats, risk: Floats, cuts: int) -> Integers:
    """Each is cut across its longer side, where half of its risk lies on either hand."""
    blocks = np.zeros(len(centres), np.int64)
    for _ in range(cuts):
        halves = np.zeros(len(centres), np.int64)
        for block in np.unique(blocks):
            own = np.flatnonzero(blocks == block)
            weights, places = risk[own] / risk[own].sum(), centres[own]
            along = places[:, (weights @ (places - weights @ places) ** 2).argmax()]
            order = np.argsort(along, kind="stable")
            halves[own] = along > along[order][np.searchsorted(weights[order].cumsum(), 0.5 - 1e-9)]
        blocks = 2 * blocks + halves
    return np.unique(blocks, return_inverse=True)[1]


def _by_resample(
    chances: Floats, found: Flags, blocks: Integers, times: Floats
) -> dict[str, Floats]:
    count = times.shape[1]
    sizes, finds = np.bincount(blocks, minlength=count), np.bincount(blocks, found, count)
    wins = np.array(
        [
            np.bincount(
                blocks[found],
                _wins(chances[found], np.sort(chances[~found & (blocks == block)])),
                count,
            )
            for block in range(count)
        ]
    )
    pairs = (times @ finds) * (times @ (sizes - finds))
    losses = {"log_score": log_losses(chances, found), "brier": (chances - found) ** 2}
    means = {
        name: times @ np.bincount(blocks, own, count) / (times @ sizes)
        for name, own in losses.items()
    }
    return means | {"auc": (times @ wins * times).sum(axis=1) / np.where(pairs, pairs, np.nan)}


def agreement(was_known: Flags, is_found: Flags, chances: Floats | None) -> dict[str, float]:
    """PoPS's measures, over all the sites that were searched. With no `chances`, nothing changes.

    The forecast map has the known sites, and as many of the likeliest others as are expected.
    """
    mapped = was_known.copy()
    if chances is not None:
        likeliest = np.argsort(-chances, kind="stable")[: round(chances.sum())]
        mapped[np.flatnonzero(~was_known)[likeliest]] = True
    hits, false, missed, clear = (
        float(np.count_nonzero((mapped == said) & (is_found == real)))
        for said, real in ((1, 1), (1, 0), (0, 1), (0, 0))
    )
    margins = (hits + false) * (hits + missed) * (clear + false) * (clear + missed)
    return {
        "accuracy": (hits + clear) / len(mapped),
        "mcc": (hits * clear - false * missed) / margins**0.5 if margins else np.nan,
        "quantity_disagreement": abs(false - missed) / len(mapped),
        "allocation_disagreement": 2 * min(false, missed) / len(mapped),
    }
