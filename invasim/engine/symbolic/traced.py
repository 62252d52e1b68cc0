"""The expected engine on a tape, which gives the adjoint of any scenario's rules."""

from typing import Any

import numpy as np

from invasim.arrays import Floats, Integers, Rates
from invasim.engine.axes import Axes
from invasim.engine.dispersal.operators import Dispersal
from invasim.engine.dispersal.routing import Arrivals
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.population import Parents
from invasim.engine.sampling.streams import Streams
from invasim.engine.symbolic.tape import Traced, values_of
from invasim.engine.symbolic.transposing import gather
from invasim.settings.rates import NON_NEGATIVE, Bounds


class TracedPopulation(ExpectedPopulation):
    """Its window is the whole map, since an empty site has a slope too."""

    def __init__(self, axes: Axes, streams: Streams, start: Traced) -> None:
        super().__init__(axes, streams)
        self.window.include(np.arange(self.window.size))
        self._state: Any = start
        self._stages = np.eye(len(axes.stages))

    @property
    def counts(self) -> Any:
        return self._state

    def of_stage(self, stage: int) -> Any:
        return self._state[..., stage, None]

    def parents(self) -> Parents:
        return self._parents()

    def whole(self, number: Any) -> Any:
        return number

    def add(self, number: Any, *, poisson: bool = False) -> None:
        self._state = self._state + self._rates(number, NON_NEGATIVE, "the number to add")

    def _rates(self, values: Any, bounds: Bounds, what: str) -> Any:
        checked = super()._rates(values_of(values), bounds, what)
        return values if isinstance(values, Traced) else checked

    def _present(self) -> Any:
        return self._state

    def _parents(self) -> Parents:
        return Parents(self._state, self.window.sites)

    def _sum_stages(self, counts: Any, weights: Rates) -> Any:
        return (counts * weights).sum(axis=2, keepdims=True)

    def _thin(self, probability: Rates) -> Any:
        taken = self._state * probability
        self._state = self._state - taken
        return taken

    def _kill(self, probability: Rates) -> None:
        self._state = self._state * (1 - probability)

    def _take(self, quota: Any, stages: Integers, at_random: bool) -> Any:
        if at_random:
            present = self._total(stages)
            is_enough = present > quota
            share = np.where(is_enough, quota / np.where(is_enough, present, 1), quota > 0)
            return self._thin(share * self._stages[stages].sum(axis=0))
        taken: Any = 0.0
        for stage in stages:
            hit = np.minimum(self.of_stage(stage), quota)
            taken, quota = taken + hit * self._stages[stage], quota - hit
        self._state = self._state - taken
        return taken

    def _transition(self, shares: Floats) -> None:
        self._state = self._state.linear(
            lambda counts: _through(counts, shares),
            lambda slope: _through(slope, shares.swapaxes(2, 3)),
        )

    def _age(self) -> None:
        self._transition(np.eye(len(self._stages), k=1)[None, None])

    def _spawn(self, parents: Parents, mean: Rates, into: int, via: Dispersal | None) -> None:
        born = self._sum_stages(parents.counted, mean)
        landed = born if via is None else self._landed(born, via)
        self._state = self._state + landed * self._stages[into]

    def _move(self, probability: Rates, via: Dispersal) -> None:
        landed = self._landed(self._thin(probability), via)
        self._state = self._state + landed

    def _landed(self, leaving: Traced, via: Dispersal) -> Any:
        def spread(numbers: Floats) -> Floats:
            landed, escaped = np.zeros(numbers.shape), np.zeros(numbers.shape[::2])
            arrivals = Arrivals(landed, escaped, 0, self.window.marks, self.window.shift)
            via.spread(self._leavers(np.ascontiguousarray(numbers)), arrivals)
            return landed

        return leaving.linear(spread, lambda slope: gather(via, slope))


def _through(counts: Floats, shares: Floats) -> Floats:
    if shares.shape[:2] == (1, 1):
        return counts @ shares[0, 0]
    return np.einsum("...f,...ft->...t", counts, shares)
