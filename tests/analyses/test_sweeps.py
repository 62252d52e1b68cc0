from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import invasim
from invasim.analyses.sweep import running
from invasim.analyses.sweep import sweep as sweeping
from tests.support import MARKUP, assert_identical, document, invasion, single_stage, write_scenario

UNCERTAIN = {"sets": 3, "brood": {"distribution": "uniform", "min": 2, "max": 6}, "catch": 0.1}
AROUND = {"distribution": "uniform", "min": -np.pi, "max": np.pi}


def function_of(expression, **parameters):
    """A scenario whose abundance is the expression."""
    start = {"landscape": {"kind": "site"}, "species": single_stage(expression)}
    return document(**start, parameters=parameters, run={"engine": "expected"})


def sine(x):
    """Expressions have no sin, so this is its series, which is good to 1e-9 within pi."""
    series = "1"
    for n in range(20, 0, -2):
        series = f"(1 - {x}^2 / {n * (n + 1)} * {series})"
    return f"{x} * {series}"


def test_sobol_indices_match_the_ishigami_functions():
    a, b = 7, 0.1
    ishigami = f"20 + s1 + {a} * s2^2 + {b} * x3^4 * s1"
    tables = function_of(ishigami, x1=AROUND, x2=AROUND, x3=AROUND, s1=sine("x1"), s2=sine("x2"))
    found = invasim.sweep(tables, design="sobol", samples=4096).tables["indices"]
    v1, v2, v13 = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    assert found["key"].tolist() == ["parameters.x1", "parameters.x2", "parameters.x3"]
    whole = v1 + v2 + v13
    assert found["first"].tolist() == pytest.approx(np.array([v1, v2, 0]) / whole, abs=0.01)
    assert found["total"].tolist() == pytest.approx(np.array([v1 + v13, v2, v13]) / whole, abs=0.01)


def test_morris_effects_of_a_plane_are_its_slopes_over_each_range():
    tables = function_of("100 + 3 * x - 5 * y + z * z", x=0, y=0, z=0)
    vary = {"x": {"min": 0, "max": 2}, "y": {"min": 1, "max": 2}, "z": {"min": -1, "max": 1}}
    found = invasim.sweep(tables, vary, design="morris").tables["indices"]
    assert found["mu"][:2].tolist() == pytest.approx([6, -5])
    assert found["mu_star"][:2].tolist() == pytest.approx([6, 5])
    assert found["sigma"].tolist()[:2] == pytest.approx([0, 0], abs=1e-9)
    assert found["sigma"][2] > 1


def test_a_latin_hypercube_has_a_point_in_each_stratum_and_whole_keys_stay_whole():
    vary = {"catch": {"min": 0, "max": 1}, "alternatives.trap.sites": {"min": 1, "max": 4}}
    results = invasim.sweep(invasion(), vary, design="latin_hypercube", samples=120, only="trap")
    points = results.tables["points"]
    assert sorted((120 * points["parameters.catch"]).astype(int)) == list(range(120))
    assert points["alternatives.trap.sites"].value_counts().to_dict() == dict.fromkeys(
        range(1, 5), 30
    )


VARY = {
    "parameters.catch": [0.05, 0.3],
    "rules.river_movement.leave": {"from": 0.1, "to": 0.3, "by": 0.2},
    "alternatives.trap.target": ["edges", "random"],
    "time.years": [1, 2],
}


@pytest.mark.parametrize("most_with_series", [100, 0], ids=["point by point", "in shared batches"])
def test_each_point_gives_the_very_runs_that_set_would(most_with_series, monkeypatch):
    monkeypatch.setattr(sweeping, "MOST_WITH_SERIES", most_with_series)
    monkeypatch.setattr(running, "MOST_WITH_SERIES", most_with_series)
    tables = invasion(parameters=UNCERTAIN)
    tables["species"]["initial"]["stages"] = "stable"
    tables["objectives"]["occupied"]["above"] = {"share": 0.5, "of": "none"}
    results = invasim.sweep(tables, VARY)
    assert len(results.tables["points"]) == 16
    for point in results.tables["points"].to_dict("records"):
        number = point.pop("point")
        alone = invasim.run(invasim.load_scenario(tables, overrides=point))
        for name in ("runs", "summary", *["timeseries"] * bool(most_with_series)):
            table, wanted = getattr(results, name), getattr(alone, name)
            own = table[table["point"] == number].reset_index(drop=True)
            assert (own[list(point)] == pd.Series(point)).all(axis=None)
            pd.testing.assert_frame_equal(own[wanted.columns], wanted, rtol=1e-12)


def test_rates_share_batches_and_other_keys_do_not():
    vary = VARY | {"parameters.catch": np.linspace(0, 1, 20)}
    scenario = invasim.load_scenario(invasion(sweep={"vary": vary}))
    assert [len(one.points) for one in sweeping.lay_out(scenario, None).variants] == [40] * 4


def test_the_command_writes_tidy_tables_that_come_back_whole(invoke):
    tables = invasion(parameters=UNCERTAIN)
    tables["alternatives"][1] |= {"name": MARKUP + "-{sites}", "sites": [1, 2]}
    options = ["alternatives.1.sites=1:3:1", "catch=.1,0.2", "rules.ceiling.first=random,oldest"]
    printed = invoke("sweep", write_scenario(tables), *(f"--vary={one}" for one in options))
    assert "12 points x 12 runs x 2 alternatives" in printed
    runs = pd.read_parquet("results/scenario-sweep/runs.parquet")
    keys = ["alternatives.1.sites", "parameters.catch", "rules.ceiling.first"]
    assert list(runs)[:7] == ["alternative", "point", *keys, "parameter_set", "replicate"]
    assert set(runs["alternative"]) == {"none", f"{MARKUP}-sites"}
    page = Path("results/scenario-sweep/report.html").read_text()
    assert page.count("<img") >= 2
    assert "<img src=x" not in page
    vary = dict(zip(keys, ([1, 2, 3], [0.1, 0.2], ["random", "oldest"]), strict=True))
    saved = invasim.load_results("results/scenario-sweep")
    assert_identical(saved, invasim.sweep(tables, vary))
    assert {"responses", "heat_maps"} <= invasim.figures(saved).keys()
    assert "these are a sweep's" in invoke("rank", "results/scenario-sweep", status=2)


@pytest.mark.parametrize("design", ["grid", "latin_hypercube", "sobol", "morris"])
def test_a_sweep_in_the_file_makes_a_report_even_if_nothing_responds(design, invoke):
    file = write_scenario(invasion(parameters=UNCERTAIN | {"idle": "1"}))
    lines = "[sweep.vary]\nparameters.brood = true\nmethods.traps.cost = { min = 1, max = 2 }\n"
    Path(file).write_text(Path(file).read_text() + lines)
    options = ["--design", design, "--samples", 4]
    invoke("sweep", file, *options, "--out", "out")
    assert invasim.load_results("out").record["sweep"]["keys"] == [
        "parameters.brood",
        "methods.traps.cost",
    ]
    assert "the same at every point" in invoke(
        "sweep", file, *options, "--vary=methods.traps.cost=1:2"
    )


def test_a_sweep_over_files_and_maps_notes_each_input():
    for name, lasting in (("a.csv", "0.5\n0.7"), ("b.csv", "0.1")):
        Path(name).write_text(f"lasting\n{lasting}\n")
    tables = document(
        landscape={"kind": "grid", "rows": 1, "columns": 1, "cell": 10},
        parameters={"table": "a.csv"},
        rules=[{"rule": "survival", "probability": "lasting"}],
        run={"engine": "expected"},
    )
    results = invasim.sweep(
        tables, {"parameters.table": ["a.csv", "b.csv"], "landscape.rows": [1, 3]}
    )
    assert results.summary["mean"].tolist() == pytest.approx([60, 180, 10, 30])
    assert results.record["input_hashes"].keys() == {"a.csv", "b.csv"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "there is nothing to vary"),
        ("--vary cath=0,1", 'Did you mean "catch"'),
        ("--vary catch", "no distribution of its own"),
        ("--vary catch=0.5,2", "at parameters.catch = 2: methods.traps.probability"),
        ("--vary catch=0:2 --samples 201", "at parameters.catch = 2: methods.traps"),
        ("--vary catch=1:0", "`min` must be below `max`"),
        ("--vary run.replicates=4,5 --precision 0.1", "cannot also be varied"),
        ("--vary catch=0:1 --samples 1000 --precision 0.1 --max-runs 99999", "to 10,000"),
        ("--vary catch=0,0", "each once"),
        ("--vary time.yeers=1,2", 'Did you mean "years"'),
        ("--vary alternatives.0.name=a,b", "the same alternatives"),
        ("--vary catch=0:1 --design sobol --samples 100", "such as 64 or 128"),
        ("--vary catch=0:1 --design sobel", "'sobol'"),
        ("--vary catch=0:1 --vary brood=1:2 --samples 100000", "the limit is 200,000"),
        ("--vary run.seed=1:9000:1", "the limit is 5,000"),
        ("--vary catch=0:1 --samples 9999 --replicates 9999", "10,000,000 runs"),
    ],
)
def test_a_sweep_that_cannot_work_is_refused_and_writes_nothing(options, message, invoke):
    assert message in invoke("sweep", write_scenario(invasion()), *options.split(), status=2)
    assert not Path("results").exists()
