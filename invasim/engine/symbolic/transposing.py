"""A dispersal operator as optimisers need it: run backwards, or written out as a matrix."""

import numpy as np
from scipy import sparse

from invasim.arrays import Floats, Integers
from invasim.engine.compiled import kernel, serial_kernel, share
from invasim.engine.dispersal.operators import Dispersal
from invasim.engine.dispersal.routing import COLUMN, DEGREE, FIRST_SHARE, Routes, destination
from invasim.engine.kernels import entry
from invasim.engine.threads import Part


def gather(via: Dispersal, values: Floats) -> Floats:
    """[replicate, site, stage]: the mean of the values where a leaver from each site lands."""
    values, gathered = np.require(values, np.float64, ["C", "W"]), np.zeros(values.shape)
    for runs, weights, routes in via.traffic(np.arange(len(values)), np.arange(values.shape[1])):
        _gather(values, runs, weights, routes, gathered)
    return gathered


def as_matrix(via: Dispersal, sources: Integers, sites: int) -> sparse.csc_array:
    """[site, source]: the shares that land, in the first replicate."""
    matrix = sparse.csc_array((sites, len(sources)))
    for _, (weight,), routes in via.traffic(np.zeros(1, np.int64), sources):
        degrees = np.zeros(len(sources) + 1, np.int64)
        degrees[routes.sources[:, COLUMN] + 1] = routes.sources[:, DEGREE]
        ends, shares = np.empty(degrees.sum(), np.int32), np.empty(degrees.sum())
        _list_links(routes, ends, shares)
        part = sparse.csc_array((weight * shares, ends, degrees.cumsum()), matrix.shape)
        matrix = matrix + part if matrix.nnz else part
    matrix.eliminate_zeros()
    return matrix


@kernel(least_for_a_thread=20_000)
def _gather(
    part: Part, values: Floats, runs: Integers, weights: Floats, routes: Routes, gathered: Floats
) -> None:
    for index in range(len(runs)):
        run = runs[index]
        shares = routes.shares[entry(len(routes.shares), run)]
        for source in share(part, len(routes.sources)):
            first, column = routes.sources[source, FIRST_SHARE], routes.sources[source, COLUMN]
            for stage in range(values.shape[2]):
                total = 0.0
                for turn in range(routes.sources[source, DEGREE]):
                    site = destination(routes, source, turn)
                    if site >= 0:
                        total += shares[first + turn] * values[run, site, stage]
                gathered[run, column, stage] += weights[index] * total


@serial_kernel
def _list_links(routes: Routes, ends: Integers, shares: Floats) -> None:
    link = 0
    for source in range(len(routes.sources)):
        first = routes.sources[source, FIRST_SHARE]
        for turn in range(routes.sources[source, DEGREE]):
            site = destination(routes, source, turn)
            ends[link], shares[link] = max(site, 0), routes.shares[0, first + turn] * (site >= 0)
            link += 1
