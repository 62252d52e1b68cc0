"""The two samplers, on posteriors that are known exactly."""

import numpy as np
import pandas as pd
import pytest

import invasim
from invasim.analyses.calibrate.samplers import abc_smc, importance_sample
from tests.support import document


def moments(posterior):
    mean = posterior.weights @ posterior.scores
    return mean, np.sqrt(posterior.weights @ (posterior.scores - mean) ** 2)


def test_importance_sampling_finds_a_narrow_ridge_far_out_in_the_prior():
    precision = np.linalg.inv(1e-4 * np.array([[1, 0.95, 0], [0.95, 1, 0], [0, 0, 1e4]]))
    centre = np.array([3.0, -2.5, 1])
    covariance = np.linalg.inv(precision + np.eye(3))

    def log_likelihood(scores):
        return -np.einsum("pi,ij,pj->p", scores - centre, precision, scores - centre) / 2

    found = importance_sample(log_likelihood, 3, 1000, np.random.default_rng(1))
    mean, sd = moments(found)
    assert found.is_settled
    assert (np.abs(mean - covariance @ precision @ centre) < 0.1 * sd).all()
    assert sd == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.07)


def test_a_likelihood_that_is_all_noise_does_not_pass_for_settled():
    generator = np.random.default_rng(1)
    found = importance_sample(lambda s: 10 * generator.standard_normal(len(s)), 2, 400, generator)
    assert not found.is_settled


def test_abc_is_weighted_so_that_its_prior_counts():
    """A normal mean, with the likelihood as wide as the prior. Unweighted, it would be near 2."""
    generator = np.random.default_rng(2)

    def simulate(scores, used):
        return scores + generator.standard_normal(scores.shape)

    mean, sd = moments(abc_smc(simulate, np.array([2.0]), 1, 4000, 400_000, generator))
    assert mean[0] == pytest.approx(1, abs=0.05)
    assert sd[0] == pytest.approx(0.5**0.5, rel=0.06)


def test_seven_survivors_of_ten_give_the_beta_posterior():
    tables = document(
        time={"step": "year", "years": 1, "first_year": 2020},
        landscape={"kind": "site"},
        species={"stages": ["adult"], "initial": {"count": 10}},
        observations={"file": pd.DataFrame({"year": [2020], "n": [7]}), "count": "n"},
        calibration={"particles": 5000, "simulations": 200_000},
        parameters={"alive": {"distribution": "uniform", "min": 0, "max": 1}},
        rules=[{"rule": "survival", "probability": "alive"}],
    )
    fit = invasim.calibrate(tables)
    (row,) = fit.tables["parameters"].itertuples()
    assert fit.record["models"]["fitted"]["method"] == "abc"
    assert not fit.record["models"]["fitted"]["unsettled"]
    assert row.mean == pytest.approx(0.667, abs=0.007)
    assert row.sd == pytest.approx(0.131, abs=0.005)
