"""What is believed of the parameters before any record, in terms of their normal scores."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from invasim.arrays import Floats
from invasim.rules.world import ParameterSets

_FURTHEST, _SPACING = 7, 0.01
_SCORES = np.linspace(-_FURTHEST, _FURTHEST, round(2 * _FURTHEST / _SPACING) + 1)


@dataclass(frozen=True, eq=False)
class Prior:
    """It holds no set's values, so it cannot tell which of them is true."""

    names: Sequence[str]
    quantiles: Floats
    """[parameter, score]"""
    covariance: Floats

    @classmethod
    def of(cls, sets: ParameterSets, names: Sequence[str]) -> "Prior":
        """A parameter from a table takes the spread of its column, and its correlations."""
        quantiles, covariance = np.empty((len(names), len(_SCORES))), np.eye(len(names))
        listed, scores = [], []
        for place, name in enumerate(names):
            if name in sets.distributions:
                quantiles[place] = sets.distributions[name].quantile(ndtr(_SCORES))
                continue
            values, ranks = np.unique(sets.values[name], return_inverse=True)
            weights = np.bincount(ranks, sets.weights)
            middles = ndtri(weights.cumsum() - weights / 2)
            quantiles[place] = np.interp(_SCORES, middles, values)
            if len(values) > 1:
                listed.append(place)
                scores.append(middles[ranks])
        if len(listed) > 1:
            spread = np.cov(scores, aweights=sets.weights)
            correlations = spread / np.sqrt(np.outer(spread.diagonal(), spread.diagonal()))
            trust = len(sets) / (len(sets) + len(listed))  # few sets show correlations by chance
            own = np.ix_(listed, listed)
            covariance[own] = trust * correlations + (1 - trust) * covariance[own]
        return cls(names, quantiles, covariance)

    def values(self, scores: Floats) -> Floats:
        """[..., parameter], from scores of that shape."""
        places = (scores.clip(-_FURTHEST, _FURTHEST - 1e-9) + _FURTHEST) / _SPACING
        whole = places.astype(np.int64)
        below = whole + len(_SCORES) * np.arange(len(self.names))
        lower = self.quantiles.take(below)
        return lower + (places - whole) * (self.quantiles.take(below + 1) - lower)
