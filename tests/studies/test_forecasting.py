"""Three real invasions, against values from separate implementations."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest

import invasim


def calibrated(source, data=None, **overrides):
    invasim.calibrate(invasim.load_scenario(source, data=data, overrides=overrides), out="fit")
    page = html.unescape(re.sub(r"<[^>]*>", " ", Path("fit/report.html").read_text()))
    return pd.read_csv("fit/scores.csv").query("year == 'pooled'").set_index("model"), page


def assert_scores(scores, score, expected):
    for model, (auc, value, finds) in expected.items():
        assert scores.loc[model, "auc"] == pytest.approx(auc, abs=0.01)
        assert scores.loc[model, [score, "expected"]].tolist() == pytest.approx(
            [value, finds], rel=0.05
        )


def test_zebra_mussels(reference_data):
    scores, page = calibrated(reference_data / "minnesota-lakes/zebra.toml")
    fit = pd.read_csv("fit/fits.csv").query("through == 2016").set_index("parameter")
    for name, mean, sd in [
        ("jumps", 0.378, 0.037),
        ("size", 1.023, 0.049),
        ("decay", 1.830, 0.095),
    ]:
        assert fit.loc[name, "mean"] == pytest.approx(mean, abs=sd / 4)
        assert fit.loc[name, "sd"] == pytest.approx(sd, rel=0.2)
    assert scores.loc["fitted", ["sites", "seen"]].tolist() == [36_029, 110]
    assert_scores(
        scores, "log_score", {"fitted": (0.942, 0.0151, 136), "nearest": (0.760, 0.0199, 113)}
    )
    assert "the model beats both baselines" in page


def test_the_lanternfly(reference_data):
    scores, page = calibrated(
        reference_data / "lanternfly/scenario.toml", **{"calibration.particles": 60}
    )
    assert scores.loc["fitted", ["sites", "seen"]].tolist() == [5204, 932]
    expected = {
        "fitted": (0.832, 0.129, 1337),
        "nearest": (0.804, 0.135, 1310),
        "flat": (0.518, 0.152, 548),
    }
    assert_scores(scores, "brier", expected)
    assert re.search(r"It expects too many finds: 4[34]% more than were seen", page)


def test_oak_death(reference_data):
    scores, page = calibrated(
        "oak-death", reference_data / "oak-death", **{"calibration.particles": 60}
    )
    fit = pd.read_csv("fit/fits.csv").query("through == 2018")
    assert fit["mean"].tolist() == pytest.approx([12, 1250, 3], rel=0.25)  # theirs is a coarse grid
    assert scores.loc["fitted", "seen"] == 39
    assert scores.loc["fitted", "log_score"] > scores.loc["nearest", "log_score"]
    assert "the model does no better than distance alone" in page
    assert "It expects too many finds" in page


@pytest.mark.parametrize(
    ("name", "folder"), [("zebra", "minnesota-lakes"), ("lanternfly", "lanternfly")]
)
def test_the_examples_run_on_from_the_records(name, folder, reference_data):
    overrides = {
        "time.first_year": 2021,
        "time.years": 1,
        "parameters.sets": 2,
        "run.replicates": 1,
    }
    scenario = invasim.load_scenario(name, data=reference_data / folder, overrides=overrides)
    known = scenario.world.layers["observed"].values.sum()
    assert invasim.run(scenario).summary["mean"][0] > known > 200
