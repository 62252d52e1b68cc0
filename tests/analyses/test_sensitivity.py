from pathlib import Path

import pytest

import invasim
from tests.support import document, write_scenario


def rivals(**parameters):
    """The net takes 50% and the trap 48%, so a tenth more in the trap changes their places."""
    return document(
        parameters={"netted": 0.5, "trapped": 0.48, "alive": 0.9} | parameters,
        methods={"net": {"probability": "netted"}, "trap": {"probability": "trapped"}},
        rules=[{"rule": "management"}, {"rule": "survival", "probability": "alive"}],
        alternatives=[
            {"name": "{method}", "method": ["net", "trap"], "target": "everywhere", "sites": "all"}
        ],
        run={"engine": "expected"},
    )


def changed(results):
    moved = results.tables["ranks"].query("rank_before != rank_after")
    return set(zip(moved["parameter"], moved["change"], strict=True))


def test_only_the_parameters_that_matter_change_ranks():
    results = invasim.sensitivity(invasim.load_scenario(rivals()), by=[0.1, -0.1])
    assert changed(results) == {("trapped", 0.1), ("netted", -0.1)}
    row = results.tables["ranks"].set_index(["parameter", "change", "alternative"])
    row = row.sort_index().loc["trapped", 0.1, "trap"]
    assert (row["mean_before"], row["mean_after"]) == pytest.approx((450 * 0.52, 450 * 0.472))
    assert (row["rank_before"], row["rank_after"], row["beyond_noise"]) == (2, 1, True)


def test_a_distribution_is_moved_in_every_set():
    drawn = {"distribution": "uniform", "min": 0.47, "max": 0.49}
    results = invasim.sensitivity(invasim.load_scenario(rivals(trapped=drawn)))
    assert changed(results) == {("trapped", 0.1)}


def test_a_near_tie_under_chance_is_called_noise():
    tables = rivals(trapped=0.4995) | {"run": {"replicates": 20}}
    results = invasim.sensitivity(invasim.load_scenario(tables), by=[0.002, -0.002])
    assert not results.tables["ranks"]["beyond_noise"].any()


def test_the_command_reports_changes_and_what_could_not_be_moved(invoke):
    printed = invoke("sensitivity", write_scenario(rivals(alive=0.95)), "--out", "out")
    assert "trapped" in printed
    for text in (" ".join(printed.split()), Path("out/report.html").read_text()):
        assert "alive could not be changed by +10%. rules.survival.probability" in text
    assert changed(invasim.load_results("out")) == {("trapped", 0.1)}


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"by": 0}, "may not be 0"),
        ({"parameters": ["neted"]}, "neted.*netted"),
        ({"only": "net"}, "two alternatives"),
    ],
)
def test_bad_requests_are_refused(options, reason):
    with pytest.raises(invasim.InputError, match=reason):
        invasim.sensitivity(invasim.load_scenario(rivals()), **options)
