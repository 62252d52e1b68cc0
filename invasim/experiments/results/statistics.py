"""Weighted summaries over runs, read a tile at a time so that memory does not grow with them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from invasim.arrays import Floats, Integers, Keys, in_parts

RUNS_IN_A_TILE = 2**16

QUANTILES = {"q025": 0.025, "median": 0.5, "q975": 0.975}
FAN = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}

Pieces: TypeAlias = Iterator[tuple[Floats, Floats]]
"""Some values, and the weight of each."""

_BITS_A_PASS = 16
_SIGN = np.uint64(1 << 63)


class Tile(NamedTuple):
    sets: Integers
    replicates: Integers
    values: Floats
    """[..., set, replicate]"""


@dataclass(frozen=True)
class Tiled:
    """Runs go set by set. A tile holds whole sets, or a part of one."""

    read: Callable[[range], Floats]
    """Gives [..., run]."""
    weights: Floats
    """Of the parameter sets. They sum to 1."""
    replicates: int

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        """From [..., set, replicate]."""
        by_run = values.reshape(*values.shape[:-2], -1)
        return cls(lambda runs: by_run[..., runs.start : runs.stop], weights, values.shape[-1])

    @property
    def runs(self) -> int:
        return len(self.weights) * self.replicates

    def __iter__(self) -> Iterator[Tile]:
        width = self.replicates
        for sets in in_parts(range(len(self.weights)), max(1, RUNS_IN_A_TILE // width)):
            for part in in_parts(range(width), RUNS_IN_A_TILE):
                values = self.read(range(sets[0] * width + part[0], sets[-1] * width + part.stop))
                yield Tile(
                    np.arange(sets.start, sets.stop),
                    np.arange(part.start, part.stop),
                    values.reshape(*values.shape[:-1], len(sets), len(part)),
                )

    def map(self, function: Callable[..., Any], *others: "Tiled") -> Self:
        """Run by run, with the others' values as its further arguments."""
        sources: list[Tiled] = [self, *others]
        return replace(self, read=lambda runs: function(*(one.read(runs) for one in sources)))

    def mean(self) -> Floats:
        parts = (
            tile.values.sum(axis=-1) / self.replicates @ self.weights[tile.sets] for tile in self
        )
        return np.sum(list(parts), axis=0)

    def by_set(self, first: int = 0, step: int = 1) -> Floats:
        """[set]: the mean of each one's replicates, or of every `step`th from the `first`."""
        totals = np.zeros(len(self.weights))
        for sets, replicates, values in self:
            totals[sets] += values[:, (first - replicates[0]) % step :: step].sum(axis=1)
        return totals / len(range(first, self.replicates, step))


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


def select(pieces: Callable[[], Pieces], targets: Floats) -> Floats:
    """For each target, the least value with that much weight at or below it.

    Each pass over the pieces settles the next bits of every answer, from the highest.
    """
    found, left, digits = np.zeros(len(targets), np.uint64), targets.copy(), 1 << _BITS_A_PASS
    for shift in np.arange(0, 64, _BITS_A_PASS, dtype=np.uint64)[::-1]:
        prefixes, rows = np.unique(found, return_inverse=True)
        masses = np.zeros((len(prefixes), digits))
        for values, weights in pieces():
            heads = _in_order(values.ravel()) >> shift
            for mass, prefix in zip(masses, prefixes, strict=True):
                offsets = heads - (prefix >> shift)  # those below the prefix wrap round
                own = offsets < digits
                mass += np.bincount(offsets[own].astype(np.intp), weights[own], digits)
        for place, mass in enumerate(masses[rows]):
            present = np.flatnonzero(mass)
            reached = np.append(0, mass[present].cumsum())
            step = np.searchsorted(reached[1:-1], left[place])
            left[place] -= reached[step]
            found[place] |= np.uint64(present[step]) << shift
    return np.where(found & _SIGN, found ^ _SIGN, ~found).view(np.float64)


def _in_order(values: Floats) -> Keys:
    """Whole numbers that sort as the values do."""
    bits = values.view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)
