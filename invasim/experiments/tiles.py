"""A value for each run, read a tile at a time so that memory does not grow with the runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from invasim.arrays import Floats, Integers, in_parts

RUNS_IN_A_TILE = 2**16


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
