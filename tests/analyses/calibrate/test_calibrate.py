"""The command: its choice of method, its honesty about held-out years, its files and its report."""

import json
import re
from contextlib import nullcontext
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

import invasim
from invasim.analyses.calibrate.calibrate import replay_of
from invasim.analyses.calibrate.choice import reason_against_year_ahead
from invasim.analyses.calibrate.findings import findings
from invasim.experiments.ensemble import jobs
from invasim.experiments.ensemble.tallies import Tally
from tests.support import MARKUP, document, write_raster, write_scenario

FINDS = {
    1: 2010,
    2: 2011,
    4: 2011,
    3: 2012,
    7: 2012,
    5: 2013,
    9: 2013,
    6: 2014,
    12: 2014,
    8: 2015,
    30: 2015,
}
JUMP = {"rule": "gravity_dispersal", "offspring": "jumps", "attractiveness": 1, "decay": "decay"}
ONE = {"rule": "ceiling", "capacity": 1}
PRIORS = {
    "jumps": {"distribution": "lognormal", "meanlog": 0, "sdlog": 1},
    "decay": {"distribution": "uniform", "min": 0, "max": 4},
}


def lakes(finds=FINDS, **tables):
    """Forty in a row."""
    names = [f"Lake {n}" for n in range(1, 41)]
    names[9] = f"={MARKUP}"
    pd.DataFrame(
        {"id": range(1, 41), "lake_name": names, "x": 5e5 + 1e3 * np.arange(40), "y": 5e6}
    ).to_csv("lakes.csv", index=False)
    pd.DataFrame(finds.items(), columns=["id", "year"]).to_csv("finds.csv", index=False)
    return (
        document(
            landscape={
                "kind": "patches",
                "file": "lakes.csv",
                "id": "id",
                "x": "x",
                "y": "y",
                "crs": "EPSG:32611",
            },
            observations={"file": "finds.csv", "id": "id", "first_found": "year", "through": 2015},
            calibration={"hold_out_from": 2014, "particles": 60, "simulations": 400},
            species={"stages": ["colony"], "initial": {"count": "observed"}},
            parameters=PRIORS,
            rules=[JUMP, ONE],
        )
        | tables
    )


def calibrated(tables, **overrides):
    changes = {key.replace("__", "."): value for key, value in overrides.items()}
    return invasim.calibrate(invasim.load_scenario(tables, overrides=changes))


def said(calibration):
    return " ".join(text for one in findings(calibration) for text in (one.lead, *one.details))


def assert_same(first, second):
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table, second.tables[name], check_exact=True)


@pytest.mark.parametrize("method", ["year_ahead", "abc"])
@pytest.mark.parametrize("refit", [False, True])
def test_no_held_out_year_reaches_a_fit_or_a_baseline(method, refit):
    other = {site: year for site, year in FINDS.items() if year < 2014 + refit} | dict.fromkeys(
        range(31, 39), 2014 + refit
    )
    first, second = (
        calibrated(lakes(finds), calibration__method=method, calibration__refit=refit).tables
        for finds in (FINDS, other)
    )
    for table, rows, columns in [
        ("fits", "through < 2015", ["through", "mean", "sd"]),
        ("hindcasts", f"year <= {2014 + refit}", ["year", "site", "model", "chance"]),
        ("forecasts", "year > 0", ["year", "site", "model", "chance"]),
    ]:
        own, theirs = (
            one[table].query(rows)[columns].reset_index(drop=True) for one in (first, second)
        )
        assert len(own)
        pd.testing.assert_frame_equal(own, theirs, check_exact=True)
    assert first["parameters"]["mean"][1] != second["parameters"]["mean"][1]


@pytest.mark.parametrize(
    ("layer", "is_refused"),
    [
        ({"file": "finds.csv", "id": "id", "column": "year", "fill": 0}, True),
        ({"file": "./copy.csv", "id": "id", "column": "ID", "fill": 0}, True),
        ({"file": "built.csv", "id": "id", "column": "year"}, False),
    ],
)
def test_a_layer_that_would_show_the_held_out_years_is_refused(layer, is_refused):
    tables = lakes(layers={"when": layer}, rules=[JUMP | {"attractiveness": "1 + when"}, ONE])
    Path("copy.csv").write_bytes(Path("finds.csv").read_bytes())
    pd.DataFrame({"id": range(1, 41), "year": 1950}).to_csv("built.csv", index=False)
    refusal = pytest.raises(invasim.InputError, match=r"layers.when: .* the years held out")
    with refusal if is_refused else nullcontext():
        assert replay_of(invasim.load_scenario(tables)).priors


def test_a_held_out_raster_is_refused_as_a_layer_and_an_earlier_one_is_not():
    rasters = {
        str(2010 + n): write_raster(f"{n}.tif", np.array([np.arange(6) <= n], np.uint8))
        for n in range(5)
    }
    tables = lakes(landscape={"kind": "raster", "file": "0.tif"}, observations={"rasters": rasters})
    tables["rules"] = [JUMP | {"attractiveness": "1 + seen"}, ONE]
    assert replay_of(invasim.load_scenario(tables | {"layers": {"seen": {"file": "3.tif"}}}))
    for layer in (
        {"file": "4.tif", "band": 1},
        {"file": [*rasters.values()], "by": "year", "start": 2010},
    ):
        with pytest.raises(invasim.InputError, match="the years held out"):
            invasim.calibrate(tables | {"layers": {"seen": layer}})


@pytest.mark.parametrize(
    ("tables", "reason"),
    [
        ({}, ""),
        ({"rules": [JUMP, ONE, {"rule": "survival", "probability": 0.8}]}, ""),
        ({"rules": [JUMP]}, "differ in their numbers or stages"),
        (
            {"rules": [JUMP, {"rule": "reproduction", "offspring": 2}, ONE | {"capacity": 50}]},
            "differ in",
        ),
        (
            {"species": {"stages": ["colony"], "initial": {"count": "id == 1"}}},
            "does not use `observed`",
        ),
        (
            {
                "noise": {"wet": {"distribution": "uniform", "min": 0, "max": 2, "by_site": True}},
                "rules": [JUMP | {"offspring": "jumps * wet"}, ONE],
            },
            "the noise wet is not",
        ),
        ({"surveys": {"look": {"detection": 0.5}}}, "searches miss some"),
    ],
)
def test_the_year_ahead_likelihood_is_used_only_where_it_is_valid(tables, reason):
    overrides = {"observations.survey": "look"} if "surveys" in tables else {}
    replay = replay_of(invasim.load_scenario(lakes(**tables), overrides=overrides))
    found = str(reason_against_year_ahead(replay)["reason"][0])
    assert reason in found
    assert bool(found) == bool(reason)


def test_a_users_own_rule_is_fitted_and_one_that_is_not_poisson_is_noticed():
    class Leapfrog(invasim.Rule):
        chance: invasim.Probability

        def apply(self, population, step):
            population.add(np.roll(population.total(), 7, axis=1) * step.evaluate(self.chance))

    priors = PRIORS | {"leap": {"distribution": "uniform", "min": 0.2, "max": 0.9}}
    fit = calibrated(
        lakes(parameters=priors, rules=[JUMP, ONE, {"rule": "leapfrog", "chance": "leap"}, ONE])
    )
    assert "are not Poisson" in fit.record["models"]["fitted"]["objection_to_year_ahead"]
    assert fit.record["models"]["fitted"]["method"] == "abc"
    assert fit.record["parameters"] == ["jumps", "decay", "leap"]


@pytest.mark.parametrize(
    ("finds", "overrides", "message"),
    [
        ({1: 2012, 2: 2012}, {}, "every find is from 2012, so the records show no spread"),
        ({1: 2010, 2: 2015}, {}, "no new site was found from 2011 through 2013"),
        (FINDS, {"calibration__hold_out_from": 2011}, "must be after 2011"),
        (FINDS, {"calibration__hold_out_from": 2030}, "no later than 2015"),
        (FINDS, {"calibration__from": 2005}, "nothing had been found before 2005"),
        (FINDS, {"parameters__jumps": 1, "parameters__decay": 2}, "that have a distribution"),
        (FINDS, {"parameters__decay": {"levels": [1, 2]}}, '"decay" has several values'),
        (FINDS, {"rules__ceiling__capacity": "1 + observed"}, "only species.initial can use it"),
        (FINDS, {"calibration__method": "year_ahead", "species__initial__count": 1}, "or use ABC"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(finds, overrides, message):
    with pytest.raises(invasim.InputError, match=message):
        calibrated(lakes(finds), **overrides)


def test_held_out_years_with_no_finds_are_said_to_prove_little(invoke):
    early = {site: year for site, year in FINDS.items() if year < 2014}
    printed = invoke("calibrate", write_scenario(lakes(early)), "--out", "fit")
    assert "No new site was found in 2014 to 2015, the years held out" in printed
    assert "It expects too many finds." in printed
    assert pd.read_csv("fit/scores.csv")["auc"].isna().all()
    later = invoke("check", "scenario.toml", "--set", "estimates=fit")
    assert "Warning: the fit's verdict: No new site was found" in later


def test_the_report_warns_of_each_doubtful_parameter_and_of_an_unsettled_sampler():
    priors = {
        "jumps": {"distribution": "uniform", "min": 0, "max": 0.3},
        "decay": PRIORS["decay"],
        "idle": {"distribution": "uniform", "min": 1, "max": 2},
        "later": {"distribution": "uniform", "min": 1, "max": 2},
    }
    tables = lakes(parameters=priors, rules=[JUMP | {"attractiveness": "idle"}, ONE])
    fit = calibrated(tables, calibration__particles=200)
    assert "say next to nothing about “idle”," in said(fit)
    assert "“jumps” presses on its bound of 0.3" in said(fit)
    assert "“decay”" not in said(fit)
    assert "Not fitted, since they had no bearing on the past: later." in fit.record["notes"]
    assert "not settled" not in said(fit)
    assert "not settled" in said(
        calibrated(lakes(), calibration__method="abc", calibration__simulations=100)
    )


def test_values_that_the_rules_refuse_are_counted_and_the_fit_goes_on():
    wide = PRIORS | {"jumps": {"distribution": "normal", "mean": 1, "sd": 0.4}}
    fit = calibrated(lakes(parameters=wide | {"sets": 1}))
    assert "tries were set aside, since the rules refused them" in said(fit)
    assert fit.tables["parameter_sets"]["jumps"].min() > 0


def test_rivals_are_scored_in_one_table_on_the_same_searches(invoke):
    anywhere = lakes(name="Anywhere", parameters={"jumps": PRIORS["jumps"], "decay": 0})
    rival = write_scenario(anywhere, "rival.toml")
    printed = invoke(
        "calibrate", write_scenario(lakes(name="Near")), "--rival", rival, "--out", "fit"
    )
    scores = pd.read_csv("fit/scores.csv").query("year == 'pooled'").set_index("model")
    assert list(scores.index) == ["fitted", "Anywhere", "nearest", "flat"]
    assert scores["sites"].nunique() == 1
    assert "Of the 2 scenarios, “Near” has the best log score" in printed
    anywhere["calibration"]["hold_out_from"] = 2015
    with pytest.raises(invasim.InputError, match="a rival needs the same"):
        invasim.calibrate(lakes(), rivals=[anywhere])


@pytest.mark.parametrize("method", ["year_ahead", "abc"])
def test_a_seed_fixes_the_result_on_any_workers_and_after_an_interruption(method, monkeypatch):
    tables, saved, save = lakes(), [], Tally.save
    alone = invasim.calibrate(tables, method=method)
    assert not alone.tables["fits"].equals(
        calibrated(tables, run__seed=2, calibration__method=method).tables["fits"]
    )

    def stopping(tally, path):
        saved.append(path.name)
        if len(saved) == 6:
            raise KeyboardInterrupt
        save(tally, path)

    monkeypatch.setattr(Tally, "save", stopping)
    monkeypatch.setattr(jobs, "_SECONDS_WORTH_FORKING", 0)
    with pytest.raises(KeyboardInterrupt):
        invasim.calibrate(tables, method=method, out="fit")
    assert not Path("fit/estimate.json").exists()
    assert_same(alone, invasim.calibrate(tables, method=method, out="fit", workers=2))
    assert not {*saved[:5]} & {*saved[5:]}
    assert not Path("fit/invasim-unfinished").exists()


def test_the_files_and_the_page_keep_users_text_as_text(invoke):
    invoke("calibrate", write_scenario(lakes(name=MARKUP)), "--out", "fit")
    assert list(pd.read_csv("fit/fits.csv")) == ["through", "parameter", "mean", "sd"]
    hindcasts = pd.read_parquet("fit/hindcasts.parquet")
    assert list(hindcasts) == ["year", "site", "model", "chance", "found"]
    assert len(hindcasts) == 3 * (33 + 31)
    risk, page = pd.read_csv("fit/risk.csv"), Path("fit/report.html").read_text()
    assert risk["name"][0] == f"'={MARKUP}"
    assert risk["chance"].is_monotonic_decreasing
    assert geopandas.read_file("fit/risk.gpkg")["chance"].isna().sum() == len(FINDS)
    assert "<img src=x" not in page
    assert page.count("data:image/svg+xml") == 5
    assert page.index("which the fit never saw") < page.index("data:image/svg+xml")
    assert json.loads(Path("fit/estimate.json").read_text())["held_out"] == [2014, 2015]


def test_run_plan_and_sweep_draw_whole_sets_from_the_fit(invoke):
    tables = lakes(
        methods={"poison": {"probability": "kill", "cost": 1}},
        parameters=PRIORS | {"kill": {"distribution": "uniform", "min": 0.8, "max": 0.9}},
        rules=[{"rule": "management"}, JUMP, ONE],
        alternatives=[
            {"name": "none"},
            {"name": "all", "method": "poison", "target": "abundance", "sites": 40},
        ],
        plans=[
            {
                "name": "best",
                "optimiser": "myopic",
                "method": "poison",
                "budget": 3,
                "objective": "abundance",
            }
        ],
    )
    fit = invasim.calibrate(tables, out="fit")
    file = write_scenario({"estimates": "fit"} | tables)
    for command, options in {"run": [], "plan": [], "sweep": ["--vary", "kill=0.1,0.9"]}.items():
        printed = invoke(command, file, *options, "--out", command, "--replicates", 1)
        sets = invasim.load_results(command).parameter_sets
        assert np.allclose(sets[["jumps", "decay"]].head(200), fit.tables["parameter_sets"])
        assert "fit's verdict: In 2014 to 2015, which the fit never saw" in printed
    risk = invasim.load_results("run").tables["risk"].set_index(["alternative", "site"])["chance"]
    expected = fit.tables["risk"].set_index("site")["chance"]
    assert risk["none"].sum() == pytest.approx(expected.sum(), rel=0.1)
    assert risk["none"].index[0] == 10
    assert risk["none"].min() > 0
    assert risk["all"].sum() < 0.3 * expected.sum()
    assert "to be invaded in 2016" in Path("run/report.html").read_text()
    assert len(geopandas.read_file("run/risk.gpkg", layer="2_all")) == 40
    with pytest.raises(invasim.InputError, match="`estimates`"):
        invasim.calibrate(file)


def test_an_off_season_rule_acts_in_every_year_that_follows_an_observed_one():
    tables = lakes(rules=[JUMP | {"months": "off-season"}, ONE])
    usual, off = (invasim.calibrate(one).tables for one in (lakes(), tables))
    pd.testing.assert_frame_equal(off["fits"], usual["fits"])
    assert invasim.run(tables).tables["risk"]["chance"].sum() > 1


def test_a_start_that_is_not_observed_stays_in_its_own_year():
    tables = lakes(species={"stages": ["colony"], "initial": {"count": "id == 1"}})
    results = invasim.run(tables)
    assert results.calendar.first_year == 2010
    assert "risk" not in results.tables
    later = invasim.load_scenario(tables, overrides={"time.first_year": 2016})
    assert "Warning: a run starts in 2016 from species.initial" in " ".join(later.notes)
    with pytest.raises(invasim.InputError, match="is the start of 2016"):
        invasim.calibrate(later)
    own, usual = (
        invasim.calibrate(one).tables["scores"].query("model == 'nearest'")
        for one in (tables, lakes())
    )
    assert own["log_score"].tolist() == pytest.approx(usual["log_score"].tolist())


def test_a_held_out_empty_search_does_not_decide_how_the_earlier_years_are_read():
    tables = lakes(observations={"file": "seen.csv", "id": "id"})
    rows = pd.read_csv("finds.csv").assign(found="yes")
    pd.concat([rows, pd.DataFrame([{"id": 20, "year": 2015, "found": "no"}])]).to_csv(
        "seen.csv", index=False
    )
    assert "and only 1 found nothing" in " ".join(invasim.load_scenario(tables).notes)
    with pytest.raises(
        invasim.InputError, match="first empty search is in 2015, which is held out"
    ):
        invasim.calibrate(tables)
    assert_same(calibrated(tables, observations__searched="all"), invasim.calibrate(lakes()))


def test_next_years_risk_is_with_no_treatment():
    tables = lakes(
        methods={"poison": {"probability": 1}}, rules=[{"rule": "management"}, JUMP, ONE]
    )
    pd.DataFrame({"site": range(1, 41), "year": 2016}).to_csv("done.csv", index=False)
    fit = calibrated(tables, observations__treatments="done.csv")
    assert fit.tables["risk"]["chance"].sum() > 1
    assert "The treatments of 2016 are outside the years fitted, and unused." in fit.record["notes"]


def test_a_fit_that_is_used_with_another_model_says_so():
    invasim.calibrate(tables := lakes(), out="fit")
    for changes, expected in [
        ({"time.years": 3, "rules": [{"rule": "management"}, JUMP, ONE]}, []),
        ({"time.step": "month", "rules.ceiling.capacity": 2}, ["time.step and rules"]),
    ]:
        notes = invasim.load_scenario(tables | {"estimates": "fit"}, overrides=changes).notes
        assert re.findall("was made with other (.*?),", " ".join(notes)) == expected


def test_padded_ids_keep_their_zeros_in_a_saved_risk():
    tables = lakes()
    places = pd.read_csv("lakes.csv")
    places.assign(id=places["id"].map("{:04}".format)).to_csv("lakes.csv", index=False)
    results = invasim.run(tables, out="out")
    assert (
        invasim.load_results("out").tables["risk"]["site"].tolist()
        == results.tables["risk"]["site"].tolist()
    )


def test_a_parameter_that_only_a_landowners_class_reads_is_fitted():
    class Weeder(invasim.Landowner):
        def decide(self):
            self.harvest_rate = self.evaluate("zeal")

    tables = lakes(
        parameters=PRIORS | {"zeal": {"distribution": "uniform", "min": 0, "max": 0.5}},
        owners={"all": {"territory": "id > 5", "type": "hobbyist", "rule": Weeder}},
        rules=[{"rule": "management"}, JUMP, ONE],
        calibration={"hold_out_from": 2015, "particles": 50, "simulations": 200},
    )
    assert calibrated(tables).record["parameters"] == ["jumps", "decay", "zeal"]
