"""Compile the slowest kernels, by giving each nothing to do.

`launch.py` runs this while other packages are still being installed, so it imports only a few.
"""

import numpy as np

from invasim.arrays import read_only
from invasim.engine.dispersal.routing import Arrivals, Routes
from invasim.engine.dispersal.scattering import scatter
from invasim.engine.kernels import sum_stages
from invasim.engine.sampling.poisson import poissons
from invasim.engine.sampling.thinning import kill


def warm_up() -> None:
    counts, rates = np.zeros((1, 1, 1), np.int64), np.zeros((1, 1, 1))
    keys, places = np.zeros(1, np.uint64), np.zeros(1, np.int64)
    kill(counts, rates, keys, places)
    routes = Routes(counts[0], places, np.zeros(0, np.int32), rates[0], rates[0], walled=False)
    scatter(counts, places[:0], keys, routes, Arrivals(counts, counts[0], 0, np.zeros(1, bool), 0))
    poissons(rates[0], keys, places)
    sum_stages(counts, read_only(rates), rates)


if __name__ == "__main__":
    warm_up()
