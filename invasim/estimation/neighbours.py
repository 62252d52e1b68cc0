"""What a site's neighbours may add up to, if each is in each state as believed."""

from dataclasses import dataclass, field

import numpy as np

from invasim.arrays import Floats, Integers
from invasim.landscapes.landscape import OFF_MAP, Landscape, Reach


@dataclass
class Surroundings:
    """Neighbours are taken to be independent. `chances` is [run, site, state]."""

    landscape: Landscape
    chances: Floats
    _known: dict[Reach, tuple[Integers, Floats]] = field(default_factory=dict)

    def of(self, reach: Reach, runs: Integers, sites: Integers) -> tuple[Integers, Floats]:
        """For [run, case] sites: how many neighbours, and the chance of each sum of states."""
        if reach not in self._known:
            self._known[reach] = self._sums(reach)
        numbers, sums = self._known[reach]
        return numbers[sites], sums[runs[:, None], sites]

    def _sums(self, reach: Reach) -> tuple[Integers, Floats]:
        runs, size, states = self.chances.shape
        own, others = self.landscape.neighbours(np.arange(size), reach)
        own, others = own[others != OFF_MAP], others[others != OFF_MAP]
        numbers, turns = (
            np.bincount(own, minlength=size),
            np.arange(len(own)) - own.searchsorted(own),
        )
        sums = np.zeros((runs, size, numbers.max() * (states - 1) + 1))
        sums[..., 0] = 1
        for turn in range(numbers.max()):
            sites, chances = own[turns == turn], self.chances[:, others[turns == turn]]
            before = sums[:, sites]
            sums[:, sites] = sum(np.roll(before, s, 2) * chances[..., [s]] for s in range(states))
        return np.maximum(numbers, 1), sums
