"""Scores and baselines, against scikit-learn and against hand sums."""

import numpy as np
import pytest
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

from invasim.analyses.calibrate.baselines import _regression
from invasim.analyses.calibrate.scores import Forecast, agreement, comparisons, numbers_found, score


def forecast(seed, size=3000):
    generator = np.random.default_rng(seed)
    chances = (0.01 + 0.9 * generator.random(size) ** 5).round(2)
    return chances, generator.random(size) < chances, generator


def test_scores_are_those_of_scikit_learn():
    chances, found, generator = forecast(1)
    own = score(Forecast(chances, numbers_found(chances, 20_000, generator)), found)
    assert own["auc"] == pytest.approx(metrics.roc_auc_score(found, chances))
    assert own["brier"] == pytest.approx(metrics.brier_score_loss(found, chances))
    assert own["log_score"] == pytest.approx(metrics.log_loss(found, chances))
    margin = 1.96 * np.sqrt(chances @ (1 - chances))
    assert own["expected_high"] - own["expected"] == pytest.approx(margin, abs=2)


def test_the_regression_is_that_of_scikit_learn_and_stays_finite_if_distance_tells_all():
    chances, found, _ = forecast(2)
    terms = np.column_stack([np.ones(len(found)), 8 - np.log(chances)])
    theirs = LogisticRegression(C=1e9, tol=1e-10, max_iter=999).fit(terms[:, 1:], found)
    assert _regression(terms, found)[0] == pytest.approx(
        [*theirs.intercept_, *theirs.coef_[0]], rel=1e-3
    )
    assert np.isfinite(_regression(terms, chances > 0.5)[0]).all()


def test_two_forecasts_that_are_as_good_are_seldom_told_apart_and_a_better_one_is():
    told = []
    for seed in range(60):
        chances, found, generator = forecast(seed, 1000)
        blurred = [(chances * generator.lognormal(0, 0.7, 1000)).clip(max=0.95) for _ in range(2)]
        models = {"one": blurred[0], "other": blurred[1], "flat": np.full(1000, found.mean())}
        gains = list(comparisons(models, found, generator.random((1000, 2)), generator))
        told.append(
            [gain["low"] > 0 or gain["high"] < 0 for gain in gains if gain["score"] == "log_score"]
        )
        assert gains[2]["gain"] == pytest.approx(
            metrics.roc_auc_score(found, blurred[0]) - metrics.roc_auc_score(found, blurred[1])
        )
    assert np.mean(told, axis=0) == pytest.approx([0.05, 1], abs=0.085)


def test_agreement_is_as_worked_out_by_hand():
    known, real = np.array([1, 1, 0, 0, 0, 0, 0, 0], bool), np.array([1, 1, 1, 0, 1, 1, 0, 0], bool)
    own = agreement(known, real, np.array([0.9, 0.8, 0.1, 0.1, 0.1, 0]))
    mcc = metrics.matthews_corrcoef(real, [1, 1, 1, 1, 0, 0, 0, 0])
    assert list(own.values()) == pytest.approx([5 / 8, mcc, 1 / 8, 2 / 8])
    assert agreement(known, real, None)["allocation_disagreement"] == 0
