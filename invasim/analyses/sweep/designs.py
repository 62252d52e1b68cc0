"""The points of a sweep. Each is a value for every key."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from invasim.analyses.sweep.analysis import Design
from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.experiments.scenario.value_ranges import MAX_POINTS, Listed, Span, Spread
from invasim.settings.distributions import Distribution, Uniform

MORRIS_LEVELS = 4
DEFAULT_SAMPLES: dict[Design, int] = {"grid": 7, "latin_hypercube": 200, "sobol": 256, "morris": 20}


@dataclass(frozen=True)
class Sample:
    design: Design
    spreads: Mapping[str, Spread]
    size: int
    """Values of each range in a grid, points of a hypercube, or Sobol's N, or Morris's paths."""
    seed: int

    @cached_property
    def points(self) -> pd.DataFrame:
        if self.design == "grid":
            levels = [_levels(spread, self.size) for spread in self.spreads.values()]
            shape = tuple(map(len, levels))
            _require_few_enough(math.prod(shape))
            places = np.unravel_index(np.arange(math.prod(shape)), shape)
            columns = [own[at] for own, at in zip(levels, places, strict=True)]
        else:
            columns = list(map(self._values, self.spreads.values(), self.shares.T))
        return pd.DataFrame(dict(zip(self.spreads, columns, strict=True)))

    @cached_property
    def shares(self) -> Floats:
        """[point, key], from 0 to 1, for any design but a grid. SALib is slow to import."""
        keys, seed = len(self.spreads), self.seed
        each = {"sobol": keys + 2, "morris": keys + 1}.get(self.design, 1)
        _require_few_enough(self.size * each)
        if self.design == "sobol":
            from SALib.sample import sobol

            return sobol.sample(self.problem, self.size, calc_second_order=False, seed=seed)
        if self.design == "morris":
            from SALib.sample import morris

            return morris.sample(self.problem, self.size, MORRIS_LEVELS, seed=seed)
        from scipy.stats import qmc

        return qmc.LatinHypercube(keys, seed=seed).random(self.size)

    @property
    def problem(self) -> dict[str, Any]:
        """As SALib takes it."""
        keys = list(self.spreads)
        return {"num_vars": len(keys), "names": keys, "bounds": [[0, 1]] * len(keys)}

    def _values(self, spread: Spread, shares: Floats) -> NDArray[Any]:
        if not isinstance(spread, Distribution):
            return spread.quantile(shares)
        if self.design == "morris" and not isinstance(spread, Uniform):  # its ends may be infinite
            shares = (shares * (MORRIS_LEVELS - 1) + 0.5) / MORRIS_LEVELS
        return spread.quantile(shares.clip(1e-12, 1 - 1e-12))


def _levels(spread: Spread, count: int) -> NDArray[Any]:
    """A range is taken from end to end, and a distribution at the middles of like shares."""
    if isinstance(spread, Listed):
        return spread.array
    if not isinstance(spread, Span):
        return np.unique(spread.quantile((np.arange(count) + 0.5) / count))
    values = np.linspace(spread.low, spread.high, count)
    if spread.is_whole:
        return np.unique(values.round().astype(np.int64))
    return values.round(5 - math.floor(math.log10(spread.high - spread.low)))


def _require_few_enough(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"this makes {points:,} points, and the limit is {MAX_POINTS:,}. Take fewer `samples` "
            "or keys, or a latin_hypercube."
        )
