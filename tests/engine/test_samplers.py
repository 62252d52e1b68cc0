import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from invasim.engine.sampling import binomial, poisson, thinning
from invasim.engine.sampling.hashing import child
from invasim.engine.sampling.streams import Streams
from tests.support import SIGNIFICANCE, fit

DRAWS = 400_000


def keys(count, seed=1):
    return Streams.seeded(seed, np.zeros(count, int), np.arange(count)).next_keys()


def binomials(n, p, draws=DRAWS):
    counts = np.full((draws // 1000, 1000, 1), n)
    taken = thinning.thin(counts, np.full((1, 1, 1), p), keys(len(counts), n), np.arange(1000))
    assert (counts + taken == n).all()
    return taken.ravel()


def poissons(mean):
    means = np.full((DRAWS // 1000, 1000), float(mean))
    return poisson.poissons(means, keys(len(means)), np.arange(1000)).ravel()


SIZES = [1, 2, 7, 19, 20, 21, 34, 60, 150, 1000, *(10**power for power in range(4, 13))]


@pytest.mark.parametrize("p", [0.01, 0.3, 0.5, 0.83])
@pytest.mark.parametrize("n", SIZES)
def test_binomial_matches_scipy(n, p):
    assert fit(binomials(n, p), stats.binom(n, p)) > SIGNIFICANCE


@pytest.mark.parametrize("mean", [0.01, 3, 9.99, 10.01, 40])
@pytest.mark.parametrize("n", [10**3, 10**8, 10**12])
def test_binomial_of_a_rare_event_matches_scipy(n, mean):
    assert fit(binomials(n, mean / n), stats.binom(n, mean / n)) > SIGNIFICANCE


@pytest.mark.parametrize(("n", "p"), [(30, 0.3), (25, 0.45), (400, 0.2), (10**6, 0.1)])
def test_binomial_matches_scipy_over_ten_million_draws(n, p):
    assert fit(binomials(n, p, 10**7), stats.binom(n, p), bins=200) > SIGNIFICANCE


def test_binomial_at_the_population_limit_has_the_right_spread():
    standard = (binomials(10**15, 0.25) - 0.25e15) / np.sqrt(1e15 * 0.25 * 0.75)
    assert stats.kstest(standard, "norm").pvalue > SIGNIFICANCE


@pytest.mark.parametrize("n", [1, 50, 10**12])
def test_certain_outcomes_are_exact(n):
    assert (binomials(n, 0.0, 1000) == 0).all()
    assert (binomials(n, 1.0, 1000) == n).all()


@pytest.mark.parametrize(
    "mean", [0.01, 1, 9.99, 17.5, 23.99, 24, 50, 300, *(10**k for k in range(4, 13))]
)
def test_poisson_matches_scipy(mean):
    assert fit(poissons(mean), stats.poisson(mean)) > SIGNIFICANCE


@pytest.mark.parametrize("n", [1, 60, 10**12])
def test_the_test_notices_a_rate_that_is_two_percent_wrong(n):
    assert fit(binomials(n, 0.3 * 1.02), stats.binom(n, 0.3)) < SIGNIFICANCE
    assert fit(poissons(n * 1.02), stats.poisson(n)) < SIGNIFICANCE


def test_the_squeeze_never_contradicts_scipys_mass_and_settles_nearly_every_point():
    random = np.random.default_rng(1)
    n = np.round(10 ** (1.31 + 13.6 * random.random(30_000) ** 3))
    p = 10 / n * (0.05 * n) ** random.random(len(n))
    mode, sd = np.floor((n + 1) * p), np.sqrt(n * p * (1 - p))
    k = np.clip(np.round(mode + random.uniform(-8, 8, len(n)) * sd), 0, n)
    ratio = stats.binom.pmf(k, n, p) / stats.binom.pmf(mode, n, p)

    def verdicts(heights):
        found = np.empty(len(n))
        binomial._squeeze(n, p, k, heights, 1.15 + 2.53 * sd, np.empty(len(n)), found)
        return found

    assert (verdicts(ratio * (1 - 1e-6)) != binomial._REJECTED).all()
    assert (verdicts(ratio * (1 + 1e-6)) != binomial._ACCEPTED).all()
    assert np.mean(verdicts(random.random(len(n))) == binomial._UNDECIDED) < 0.01


@given(st.floats(1.4, 15), st.floats(0, 1), st.floats(-6, 6))
def test_the_full_rejection_test_agrees_with_scipys_mass(digits, where, sigmas):
    n = float(round(10**digits))
    p = 10 / n * (0.05 * n) ** where
    mode = np.floor((n + 1) * p)
    k = np.clip(np.round(mode + sigmas * np.sqrt(n * p * (1 - p))), 0, n)
    ratio = stats.binom.pmf(k, n, p) / stats.binom.pmf(mode, n, p)
    assert binomial._is_under_mass(n, p, k, ratio * (1 - 1e-5))
    assert not binomial._is_under_mass(n, p, k, ratio * (1 + 1e-5))


def test_keys_are_the_published_splitmix64_sequence():
    outputs = child(np.array([1234567], np.uint64), np.arange(3))
    assert outputs.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_neighbouring_streams_are_uniform_and_uncorrelated():
    def draws(seed=1, sets=0, first=0, step=0, rule="a", occurrence=0):
        streams = Streams.seeded(seed, np.full(200, sets), np.arange(first, first + 200))
        streams.enter(step, rule, occurrence)
        return streams.uniforms(np.arange(200))

    changes = [
        {"seed": 2},
        {"sets": 1},
        {"first": 1},
        {"step": 1},
        {"rule": "b"},
        {"occurrence": 1},
    ]
    samples = [draws(), np.roll(draws(), 1, axis=1), *(draws(**change) for change in changes)]
    correlations = np.corrcoef([sample.ravel() for sample in samples])
    assert np.abs(correlations - np.eye(len(samples))).max() < 4 / 200
    assert stats.kstest(draws().ravel(), "uniform").pvalue > SIGNIFICANCE


def test_many_stages_draw_just_what_many_sites_do():
    rng = np.random.default_rng(1)
    counts, chances = rng.integers(0, 10 ** rng.integers(1, 4, (300, 60))), rng.random(60) ** 3
    chances[:2] = 0, 1
    own = keys(300, 1)
    by_site = thinning.thin(counts[:, :, None].copy(), chances[None, :, None], own, np.arange(60))
    by_stage = thinning.thin(counts[:, None].copy(), chances[None, None], own, np.arange(1))
    assert np.array_equal(by_site[..., 0], by_stage[:, 0])
