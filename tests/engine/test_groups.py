"""The kernels cut a batch into groups, and go through each in one of several ways."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invasim import Links
from invasim.engine.compiled import serial_kernel
from invasim.engine.dispersal.operators import Leavers
from invasim.engine.dispersal.routing import Arrivals
from invasim.engine.sampling import binomial, thinning
from invasim.engine.sampling.binomial import DRAWS_AT_ONCE
from invasim.engine.sampling.hashing import child, uniform
from invasim.engine.window import MAX_STAGES

SHAPES = [(300, 25, 4), (2, 7001, 3), (13_000, 1, 1), (3, 2, MAX_STAGES)]


def batch(shape, occupied):
    rng = np.random.default_rng(1)
    counts = rng.integers(1, 10 ** rng.integers(1, 6, shape)) * (rng.random(shape) < occupied)
    return rng, counts, child(np.ones(1, np.uint64), np.arange(shape[0])), np.arange(shape[1])


@serial_kernel
def flagged(given):
    flags = binomial.new_flags(len(given))
    for place, flag in enumerate(given):
        flags[place] = flag
    return binomial.flagged(flags)


@given(st.lists(st.booleans(), max_size=70), st.integers(0, DRAWS_AT_ONCE - 70))
def test_flagged_places_are_those_that_numpy_finds(pattern, start):
    flags = np.array([False] * start + pattern, bool)
    assert np.array_equal(flagged(flags), np.flatnonzero(flags))


def test_the_least_and_greatest_keys_give_numbers_strictly_between_0_and_1():
    assert uniform(np.array([0, 2**64 - 1], np.uint64)).tolist() == [2.0**-53, 1 - 2.0**-53]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("varies", list(np.ndindex(2, 2, 2)))
def test_each_cell_is_thinned_at_its_own_rate_whichever_axes_the_rates_vary_along(shape, varies):
    for occupied in (0.1, 1):
        rng, counts, keys, sites = batch(shape, occupied)
        is_doomed = rng.random(np.where(varies, shape, 1)) < 0.7
        taken = thinning.thin(counts.copy(), 1.0 * is_doomed, keys, sites)
        assert np.array_equal(taken, counts * is_doomed)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("others", ["empty", "safe", "few"])
def test_a_cells_draw_does_not_depend_on_the_other_cells(shape, others):
    rng, counts, keys, sites = batch(shape, 1)
    chances, is_watched = rng.random(shape), rng.random(shape) < 0.2
    among_many = thinning.thin(counts.copy(), chances, keys, sites)
    if others == "safe":
        chances *= is_watched
    else:
        counts[~is_watched] = others == "few"
    taken = thinning.thin(counts, chances, keys, sites)
    assert np.array_equal(taken[is_watched], among_many[is_watched])


@pytest.mark.parametrize("shape", [(70, 100, 3), (3, 5, MAX_STAGES)])
@pytest.mark.parametrize("degree", [1, 3, 9])
def test_leavers_land_in_a_batch_as_they_do_alone_and_none_is_lost(shape, degree):
    (runs, size, stages), (rng, leaving, keys, sites) = shape, batch(shape, 0.5)
    shares = rng.dirichlet(np.ones(degree), (runs, size)).reshape(runs, -1)
    links = Links(size, sites.repeat(degree), rng.integers(-1, size, size * degree), shares)

    def scattered(chosen):
        landed, escaped = np.zeros(shape, np.int64), np.zeros((runs, stages), np.int64)
        arrivals = Arrivals(landed, escaped, 0, np.zeros(size, bool), 0)
        links.scatter(Leavers(leaving, sites, chosen, keys), arrivals)
        assert arrivals.marks[landed.any(axis=(0, 2))].all()
        return np.concatenate([landed, escaped[:, None]], axis=1)

    together = scattered(np.arange(runs))
    assert np.array_equal(together.sum(axis=1), leaving.sum(axis=1))
    assert np.array_equal(together, sum(scattered(np.array([run])) for run in range(runs)))
