"""A few values and weights that stand for a distribution: its Gaussian quadrature."""

import numpy as np
from scipy import linalg, special

from invasim.arrays import Floats
from invasim.settings.distributions import Choice, Distribution

MAX_NODES = 15

_SCORES = np.linspace(-8, 8, 4001)


def quadrature(distribution: Distribution, nodes: int) -> tuple[Floats, Floats]:
    """They share its first 2 x `nodes` - 1 moments (Golub and Welsch 1969)."""
    if isinstance(distribution, Choice):
        values, times = np.unique(distribution.values, return_counts=True)
        if len(values) <= nodes:
            return values, times / times.sum()
        density = times.astype(np.float64)
    else:
        # Even steps in the normal score integrate any smooth quantile function to rounding.
        values, density = distribution.quantile(special.ndtr(_SCORES)), np.exp(-(_SCORES**2) / 2)
    earlier, vector = np.zeros(len(values)), np.sqrt(density / density.sum())
    centres, spreads = [], [0.0]
    for _ in range(nodes):
        centres.append(values @ vector**2)
        following = (values - centres[-1]) * vector - spreads[-1] * earlier
        spreads.append(float(np.linalg.norm(following)))
        earlier, vector = vector, following / spreads[-1]
    points, vectors = linalg.eigh_tridiagonal(centres, spreads[1:-1])
    return points, vectors[0] ** 2
