import numpy as np
import pytest

import invasim
from tests.support import assert_identical, document, single_stage, write_scenario


def halving(count=100, lasting=0.5, **tables):
    return document(
        landscape={"kind": "site"},
        species=single_stage(count),
        parameters={"lasting": lasting},
        rules=[{"rule": "survival", "probability": "lasting"}],
        **tables,
    )


def test_it_makes_about_the_runs_that_theory_asks_and_they_are_an_ordinary_run():
    results = invasim.run(halving(), precision={"abundance": 0.1})
    needed, made = (1.96 * 5 / 0.1) ** 2, results.record["replicates"]
    assert 0.8 * needed < made < 2.5 * needed
    assert results.record["precision"]["is_reached"]
    assert_identical(results, invasim.run(halving(run={"replicates": made})))


def test_the_error_is_within_what_was_asked_19_times_in_20():
    means = [
        invasim.run(halving(run={"seed": seed}), precision=0.005).summary["mean"].item()
        for seed in range(60)
    ]
    assert np.mean(np.abs(np.array(means) - 50) < 0.25) >= 0.9


def test_where_sets_are_drawn_it_is_they_that_grow():
    results = invasim.run(
        halving(lasting={"distribution": "beta", "shape1": 2, "shape2": 2}), precision=0.02
    )
    assert (results.record["replicates"], results.record["parameter_sets"] > 1500) == (2, True)


def test_a_rare_event_is_not_taken_for_an_impossible_one():
    tables = halving(30, objectives={"gone": {"measure": "eradicated"}})
    assert len(invasim.run(tables, precision={"gone": 0.001}).runs) >= 3000


def test_a_sweep_runs_until_every_point_is_precise():
    summary = invasim.sweep(
        halving(), {"lasting": [0.01, 0.5]}, precision={"abundance": 0.3}
    ).summary
    assert 0.15 < summary["error"].max() <= 0.3


def test_the_command_says_when_it_stopped_short(invoke):
    printed = invoke("run", write_scenario(halving()), "--precision", "0.0001", "--max-runs", 500)
    assert "500 runs did not bring the Monte Carlo error within 0.01%" in printed
    assert not invasim.load_results("results/scenario").record["precision"]["is_reached"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--precision 5", "a share between 0 and 1"),
        ("--precision abundanse=1", 'Did you mean "abundance"'),
        ("--precision abundance=0", "a number above 0"),
        ("--max-runs 10", "only with --precision"),
    ],
)
def test_a_bad_precision_is_refused(options, message, invoke):
    assert message in invoke("run", write_scenario(halving()), *options.split(), status=2)
