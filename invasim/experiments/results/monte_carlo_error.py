"""Monte Carlo error: how far a mean, or a difference of means, might move with another seed."""

import math
from collections.abc import Mapping
from functools import cache, partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from invasim.arrays import Floats
from invasim.experiments.results.results import Results, by_run
from invasim.experiments.results.statistics import Tiled

Basis = Literal["drawn sets", "replicates", "lone replicates", "no chance", "one run"]
"""What varies between seeds, and so what the error is worked out from."""

_FEWEST_UNANIMOUS = 6
"""Fewer runs than this agree on a sign by chance more than once in twenty."""
_FEWEST_TO_HALVE = 10
_MOST_BLOCKS = 200
_MOST_BLOCKS_FOR_STUDENT = 20_000
_HALF_SAMPLES = 4000


class Estimate(NamedTuple):
    """With the ends of its 95% confidence interval, which are NaN if the runs cannot tell."""

    value: float
    low: float
    high: float

    @property
    def is_clear(self) -> bool:
        return self.low > 0 or self.high < 0


class Sampling:
    """How a run's parameter sets and replicates vary between seeds."""

    def __init__(self, record: Mapping[str, Any], weights: Floats) -> None:
        self.weights, self._by_chance = weights, record["by_chance"]
        self.basis = basis_of(record)

    def estimate(self, values: Tiled) -> Estimate:
        """Of their mean."""
        means, weights = self._in_blocks(values, _MOST_BLOCKS)
        mean = float(means @ weights)
        if self.basis == "no chance":
            return Estimate(mean, mean, mean)
        if self.basis == "one run":
            return Estimate(mean, math.nan, math.nan)
        if len(means) >= _FEWEST_TO_HALVE:
            return Estimate(mean, *_by_halves(means, weights))
        is_within = self.basis == "replicates"
        margin = _margin_within(values) if is_within else float(_margin(means, weights))
        if mean and not margin and self._by_chance and values.runs < _FEWEST_UNANIMOUS:
            margin = math.nan
        return Estimate(mean, mean - margin, mean + margin)

    def margins(self, values: Tiled) -> Floats | float:
        """Half of Student's interval, for many means at once."""
        if self.basis in ("no chance", "one run"):
            return 0 if self.basis == "no chance" else math.nan
        return _margin(*self._in_blocks(values, _MOST_BLOCKS_FOR_STUDENT))

    def _in_blocks(self, values: Tiled, most: int) -> tuple[Floats, Floats]:
        """The means [..., block] and weights of blocks of the units that are independent and alike.

        A unit is a replicate of all the sets, or else a set. They are dealt among the blocks.
        """
        is_by_replicate = self.basis == "replicates"
        count = min(most, values.replicates if is_by_replicate else len(self.weights))
        if is_by_replicate:
            sizes = (values.replicates - np.arange(count) - 1) // most + 1
        else:
            sizes = np.bincount(np.arange(len(self.weights)) % most, self.weights)
        means = None
        for sets, replicates, tile in values:
            if is_by_replicate:
                parts = self.weights[sets] @ tile / sizes[blocks := replicates % most]
            else:
                shares = self.weights[sets] / sizes[blocks := sets % most]
                parts = tile.sum(axis=-1) / values.replicates * shares
            means = np.zeros((*parts.shape[:-1], count)) if means is None else means
            np.add.at(means.T, blocks, parts.T)
        return np.asarray(means), sizes / sizes.sum()


class Precision(Sampling):
    """Alternatives share their parameter sets and their luck, so runs are compared in pairs."""

    def __init__(self, results: Results) -> None:
        results.require_no_sweep()
        super().__init__(results.record, results.parameter_sets["weight"].to_numpy(np.float64))
        self._by_run = cache(partial(by_run, results))
        self._differences: dict[tuple[str, str, str], Estimate] = {}

    def mean(self, alternative: str, objective: str) -> Estimate:
        return self.estimate(self.values(alternative, objective))

    def difference(self, alternative: str, versus: str, objective: str) -> Estimate:
        if (key := (alternative, versus, objective)) not in self._differences:
            gaps = self.values(alternative, objective).map(
                np.subtract, self.values(versus, objective)
            )
            self._differences[key] = self.estimate(gaps)
        return self._differences[key]

    def share_lower(self, alternative: str, versus: str, objective: str) -> float:
        """The share of paired runs in which the first has the lower value."""
        first, second = (self.values(name, objective) for name in (alternative, versus))
        return float(first.map(np.less, second).mean())

    def values(self, alternative: str, objective: str) -> Tiled:
        return self._by_run(objective)[alternative]


def _by_halves(means: Floats, weights: Floats) -> tuple[float, float]:
    """The middle 95% of the means of random subsamples (Hartigan 1969).

    This inverts the paired randomisation test. Where a few runs dwarf the rest, as they do in
    exponential growth, a t interval takes in 0 even if every run goes the same way.
    """
    halves = _halves(len(means))
    low, high = np.quantile(halves @ (means * weights) / (halves @ weights), [0.025, 0.975])
    return float(low), float(high)


@cache
def _halves(blocks: int) -> Floats:
    """[subsample, block]: 1 where the block is in it."""
    chosen = np.random.default_rng(0).random((_HALF_SAMPLES, blocks)) < 0.5
    return chosen[chosen.any(axis=1)].astype(np.float64)


def _margin(means: Floats, weights: Floats) -> Floats:
    """Student's, over the last axis."""
    count, gaps = len(weights), means - (means @ weights)[..., None]
    variance = gaps**2 @ weights**2 * count / (count - 1)
    return stdtrit(count - 1, 0.975) * np.sqrt(variance) * (np.ptp(means, axis=-1) > 0)


def _margin_within(values: Tiled) -> float:
    """Student's, over the replicates of fixed sets, with Satterthwaite's degrees of freedom."""
    variances = np.concatenate([tile.values.var(axis=1, ddof=1) for tile in values])
    parts = values.weights**2 * variances / values.replicates
    if not parts.any():
        return 0.0
    freedom = (values.replicates - 1) / ((parts / parts.sum()) ** 2).sum()
    return float(stdtrit(freedom, 0.975) * np.sqrt(parts.sum()))


def basis_of(record: Mapping[str, Any]) -> Basis:
    several_sets = record["parameter_sets"] > 1
    if several_sets and record["sets_are_drawn"]:
        return "drawn sets"
    if not record["by_chance"]:
        return "no chance"
    if record["replicates"] > 1:
        return "replicates"
    return "lone replicates" if several_sets else "one run"
