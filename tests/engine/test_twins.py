"""Some kernels have twins in NumPy, and no result may show which of the two was used."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from invasim.engine import compiled, kernels
from invasim.engine.dispersal.links import tail_sums
from invasim.engine.sampling.streams import Streams


def both_ways(work):
    found = []
    for has_started in (False, True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(compiled, "_has_started", has_started)
            found.append(np.asarray(work()))
    return [(one.shape, one.dtype, one.tobytes()) for one in found]


@given(st.integers(0, 2**40), st.integers(1, 5), st.lists(st.integers(-3, 2**40), max_size=4))
def test_the_draws_are_the_same(seed, runs, labels):
    numbers, labels = np.arange(runs), np.array(labels, np.int64)
    in_numpy, in_numba = both_ways(lambda: Streams.seeded(seed, numbers, numbers).uniforms(labels))
    assert in_numpy == in_numba


@given(st.lists(st.integers(0, 40), max_size=6), st.integers(1, 3))
def test_the_sums_of_shares_are_rounded_alike(degrees, runs):
    bounds = np.cumsum([0, *degrees])
    shares = np.random.default_rng(1).random((runs, bounds[-1])) ** 9
    in_numpy, in_numba = both_ways(lambda: tail_sums(shares, bounds))
    assert in_numpy == in_numba


@given(st.lists(st.floats(), max_size=3), st.sampled_from([(0.0, 1.0), (-np.inf, np.inf)]))
def test_the_same_rates_are_refused(values, bounds):
    rates = np.array(values).reshape(1, 1, -1)
    in_numpy, in_numba = both_ways(lambda: kernels.all_within(rates, *bounds))
    assert in_numpy == in_numba
