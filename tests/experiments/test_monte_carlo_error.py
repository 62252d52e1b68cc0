import numpy as np
import pandas as pd
import pytest
from scipy import stats

import invasim
from invasim.experiments.results.monte_carlo_error import Precision
from invasim.experiments.results.run_table import RunTable
from invasim.experiments.results.statistics import Tiled
from tests.support import invasion


def precision(first, second, *, drawn, weights=None, by_chance=True):
    """Of two alternatives' values by [parameter set, replicate]."""
    sets, replicates = np.shape(first)
    runs = pd.DataFrame(
        {"alternative": np.repeat(["a", "b"], sets * replicates), "x": np.ravel([first, second])}
    )
    record = {
        "alternatives": [{"name": "a"}, {"name": "b"}],
        "parameter_sets": sets,
        "replicates": replicates,
        "by_chance": by_chance,
        "sets_are_drawn": drawn,
    }
    weights = pd.DataFrame({"weight": np.full(sets, 1 / sets) if weights is None else weights})
    return Precision(invasim.Results(None, RunTable([runs]), None, None, weights, {}, record))


def test_few_runs_give_students_paired_interval():
    # Student's own sleep data, without its last two patients.
    first = np.array([[1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6]])
    second = np.array([[0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8]])
    wanted = stats.ttest_rel(first[0], second[0]).confidence_interval()
    for found in (precision(first, second, drawn=False), precision(first.T, second.T, drawn=True)):
        assert found.difference("a", "b", "x")[1:] == pytest.approx(tuple(wanted))


@pytest.mark.parametrize(
    ("sets", "replicates", "drawn"),
    [(20, 5, True), (5, 20, True), (400, 1, True), (20, 3, False), (4, 30, False), (1, 12, False)],
)
def test_intervals_cover_the_truth_19_times_in_20(sets, replicates, drawn):
    rng, trials, hits = np.random.default_rng(1), 600, 0
    weights = np.full(sets, 1 / sets) if drawn else rng.dirichlet(np.full(sets, 5))
    effects, zeros = rng.normal(0, 2, sets), np.zeros((sets, replicates))
    sampling = precision(zeros, zeros, drawn=drawn, weights=weights)
    for _ in range(trials):
        effects = rng.normal(0, 2, sets) if drawn else effects
        shared = rng.normal(0, 50, (sets, replicates))
        first = shared + 1 + effects[:, None] + rng.normal(0, 1, shared.shape)
        gap = sampling.estimate(Tiled.of(first - shared, weights))
        hits += gap.low <= 1 + (0 if drawn else effects @ weights) <= gap.high
    assert stats.binomtest(hits, trials, 0.95).pvalue > 0.001


def test_one_huge_run_does_not_hide_a_difference_that_every_run_shows():
    first = np.append(np.arange(1.0, 20), 50_000)[:, None]
    assert stats.ttest_1samp(first[:, 0], 0).pvalue > 0.3
    assert precision(first, 0 * first, drawn=True).difference("a", "b", "x").is_clear


@pytest.mark.parametrize(("runs", "is_clear"), [(1, False), (3, False), (6, True), (12, True)])
def test_a_few_runs_can_agree_by_luck(runs, is_clear):
    found = precision(np.ones((1, runs)), np.zeros((1, runs)), drawn=False)
    assert found.difference("a", "b", "x").is_clear == is_clear


def test_without_chance_any_difference_is_clear():
    found = precision([[1.0], [5.0]], [[2.0], [3.9]], drawn=False, by_chance=False)
    assert found.difference("a", "b", "x") == pytest.approx([0.05] * 3)
    assert found.share_lower("a", "b", "x") == 0.5


def test_paired_differences_are_from_the_best_rival():
    trap = invasion()["alternatives"][1] | {"name": "{sites}", "sites": [1, 2, 5], "group": "g"}
    results = invasim.run(invasion(alternatives=[{"name": "none"}, trap], run={"replicates": 60}))
    table = invasim.paired_differences(results).set_index(["objective", "alternative"])
    assert list(table.query("versus == 'none'").loc["removed"].index) == ["1", "2", "5"]
    table = table.query("versus != 'none'")
    means = results.runs.groupby("alternative")["removed"].mean()
    assert set(table.loc["removed", "versus"]) == {"5"}
    assert table.loc[("removed", "1"), "difference"] == pytest.approx(means["1"] - means["5"])
    assert table.loc[("removed", "1"), "clear"]
    assert "none" not in table.index.get_level_values("alternative")
