"""What is kept of some runs, in a form that can be sent, saved and joined to the next runs'."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from invasim.arrays import Floats
from invasim.engine.kernels import add_in_order

Key: TypeAlias = tuple[str, ...]
"""A table, and then what in it."""


@dataclass
class Tally:
    """Runs lie along the last axis of whatever it is given."""

    sums: dict[Key, Floats] = field(default_factory=dict)
    lists: dict[Key, list[Floats]] = field(default_factory=dict)

    def add(self, key: Key, runs: NDArray[Any], weights: Floats) -> None:
        """One run at a time, so that not even the rounding depends on how they were batched."""
        total = self.sums.setdefault(key, np.zeros(runs.shape[:-1]))
        rows = np.require(runs.reshape(-1, len(weights)), np.float64, ["C", "W"])
        add_in_order(rows, weights, total.reshape(-1))

    def keep(self, key: Key, runs: Floats) -> None:
        self.lists.setdefault(key, []).append(runs)

    def extend(self, later: "Tally") -> None:
        for key, total in later.sums.items():
            self.sums[key] = self.sums.get(key, 0) + total
        for key, parts in later.lists.items():
            self.lists.setdefault(key, []).extend(parts)

    def kept(self, *key: str) -> Floats:
        return np.concatenate(self.lists[key], axis=-1)

    def means(self, table: str) -> Iterator[tuple[Key, Floats]]:
        """Of all that was added under a table, by the rest of each key."""
        weight = self.sums["weight",]
        return ((key[1:], total / weight) for key, total in self.sums.items() if key[0] == table)

    def save(self, path: Path) -> None:
        keys = np.frombuffer(json.dumps([list(self.sums), list(self.lists)]).encode(), np.uint8)
        with path.open("wb") as file:
            np.savez(file, keys, *self.sums.values(), *(self.kept(*key) for key in self.lists))

    @classmethod
    def load(cls, path: Path) -> Self:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            arrays = iter(saved.values())
            summed, listed = json.loads(next(arrays).tobytes())
            sums = {tuple(key): next(arrays) for key in summed}
            return cls(sums, {tuple(key): [next(arrays)] for key in listed})
