from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import invasim
from tests.support import document


def culls(**tables):
    """Of 500, these leave 500, 250 and 100, at costs of 0, 50 and 250."""
    return (
        document(
            methods={
                "light": {"probability": 0.5, "cost": 10},
                "heavy": {"probability": 0.8, "cost": 50},
            },
            rules=[{"rule": "management"}],
            alternatives=[
                {"name": "none"},
                {
                    "name": "{method}",
                    "method": ["light", "heavy"],
                    "target": "abundance",
                    "sites": 5,
                },
            ],
            objectives={"left": {"measure": "abundance"}, "cost": {"measure": "cost"}},
            run={"engine": "expected"},
        )
        | tables
    )


@cache
def results():
    tables = culls()
    tables["objectives"]["taken"] = {"measure": "removed"}
    return invasim.run(tables)


def test_scaled_scores_and_the_weights_at_which_the_winner_changes():
    ranking = invasim.rank(results(), {"left": 3, "cost": 1})
    assert list(ranking.table["left_score"]) == pytest.approx([0, 0.625, 1])
    assert list(ranking.table["cost_score"]) == pytest.approx([1, 0.8, 0])
    assert list(ranking.table["score"]) == pytest.approx([0.25, 0.66875, 0.75])
    assert list(ranking.table["rank"]) == [3, 2, 1]
    spans = ranking.winners.query("objective == 'left'")
    assert list(spans["winner"]) == ["none", "light", "heavy"]
    assert list(spans["high"]) == pytest.approx([0.2 / 0.825, 0.8 / 1.175, 1])


def test_utility_scores():
    table = invasim.rank(results(), {"left": 4, "cost": 1}, "utility").table
    wanted = -(4 * np.log1p([500, 250, 100]) + np.log1p([0, 50, 250])) / 5
    assert list(table["score"]) == pytest.approx(wanted)
    assert list(table["taken_score"]) == pytest.approx(np.log1p([0, 250, 400]))


@settings(max_examples=10)
@given(st.lists(st.integers(1, 9), min_size=3, max_size=3), st.sampled_from(["scaled", "utility"]))
def test_each_span_names_the_winner_in_its_middle(weights, scores):
    weights = dict(zip(("left", "cost", "taken"), weights, strict=True))
    for span in invasim.rank(results(), weights, scores).winners.itertuples():
        share, rest = (span.low + span.high) / 2, sum(weights.values()) - weights[span.objective]
        moved = {name: (1 - share) * w / rest for name, w in weights.items()} | {
            span.objective: share
        }
        table = invasim.rank(results(), moved, scores).table.set_index("alternative")
        assert table.loc[span.winner, "rank"] == 1


def test_a_lead_within_the_noise_is_not_clear():
    tables = culls(run={"replicates": 30})
    tables["methods"]["heavy"] = tables["methods"]["light"]
    table = invasim.rank(invasim.run(tables), {"left": 3, "cost": 1}).table
    assert list(table["clearly_behind"]) == [True, False, False]


def test_the_scenarios_weights_reach_the_report_and_the_command_takes_others(invoke):
    invasim.run(culls(ranking={"weights": {"left": 3, "cost": 1}}), out="out")
    assert "“heavy” ranks first" in Path("out/report.html").read_text("utf-8")
    assert "“heavy” ranks first" in invoke("rank", "out")
    assert "“light” ranks first" in invoke(
        "rank", "out", "--weight", "left=1", "--weight", "cost=1"
    )
    for arguments, message in [
        (["--weight", "lef=1"], 'Did you mean "left"'),
        (["--weight", "left=-1"], "greater than or equal to 0"),
        (["--weight", "left=0"], "at least one weight"),
        (["--weight", "left"], "OBJECTIVE=NUMBER"),
        (["--scores", "raw"], "'scaled' or 'utility'"),
    ]:
        assert message in invoke("rank", "out", *arguments, status=2)
