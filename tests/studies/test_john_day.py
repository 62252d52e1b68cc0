"""Thompson (2024), chapter 3. docs/validation.md says where the values come from."""

import pandas as pd
import pytest

import invasim

AS_PUBLISHED = {"methods.trapping.passes": 9, "layers.cold.file": "cold_as_published.csv"}
UNITS = pd.Series({"suppression": 1e6, "containment": 0.01, "prevention": 1e6})

# An independent implementation's means: with the published run's settings, then as described.
INDEPENDENT = {
    "none": ((21.13, 90.2, 1.146), (21.09, 90.4, 1.343)),
    "abundance-1": ((20.52, 90.1, 1.147), (20.45, 90.2, 1.343)),
    "abundance-4": ((18.81, 89.3, 1.139), (18.75, 89.4, 1.320)),
    "abundance-16": ((11.81, 74.0, 0.666), (11.20, 71.4, 0.684)),
    "downstream-1": ((20.81, 90.0, 0.479), (20.77, 90.2, 0.541)),
    "downstream-4": ((19.37, 85.9, 0.183), (19.25, 86.1, 0.197)),
    "downstream-16": ((13.16, 72.9, 0.149), (12.81, 71.5, 0.152)),
    "edges-4": ((19.25, 88.0, 0.479), (19.14, 87.9, 0.542)),
    "edges-16": ((14.23, 70.6, 0.220), (13.91, 69.2, 0.239)),
    "growth-4": ((20.17, 88.0, 0.956), (20.10, 87.9, 1.174)),
    "growth-16": ((14.21, 73.6, 0.159), (13.89, 73.0, 0.162)),
    "random-4": ((19.01, 88.4, 0.980), (18.85, 88.0, 1.144)),
    "random-16": ((12.81, 78.3, 0.545), (12.43, 77.2, 0.622)),
}
PUBLISHED_WORST = {
    "none": (80.30, 5.73),
    "abundance-16": (63.04, 3.54),
    "downstream-16": (62.13, 1.70),
}


@pytest.fixture(scope="module")
def scenario_file(reference_data):
    return reference_data / "john-day/scenario.toml"


@pytest.fixture(scope="module")
def as_published(scenario_file):
    return invasim.run(invasim.load_scenario(scenario_file, overrides=AS_PUBLISHED))


@pytest.fixture(scope="module")
def as_it_stands(scenario_file):
    return invasim.run(scenario_file)


def figures(results, statistic="mean"):
    table = results.summary.pivot(index="alternative", columns="objective", values=statistic)
    return table[UNITS.index] / UNITS


def assert_close(name, ours, theirs):
    suppression, containment, prevention = theirs
    assert ours["suppression"] == pytest.approx(suppression, rel=0.01)
    assert ours["containment"] == pytest.approx(containment, abs=1)
    assert ours["prevention"] == pytest.approx(prevention, abs=0.06 if "random" in name else 0.02)


def test_all_21000_runs_are_made_on_the_kernels(as_it_stands):
    assert (len(as_it_stands.runs), as_it_stands.record["engine"]) == (21_000, "counts")


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_means_as_published(as_published, name):
    assert_close(name, figures(as_published).loc[name], INDEPENDENT[name][0])


@pytest.mark.parametrize("name", INDEPENDENT)
def test_the_means_as_it_stands(as_it_stands, name):
    assert_close(name, figures(as_it_stands).loc[name], INDEPENDENT[name][1])


@pytest.mark.parametrize("name", PUBLISHED_WORST)
def test_the_published_worst_runs(as_published, name):
    worst = figures(as_published, "max").loc[name]
    assert worst["suppression"] == pytest.approx(PUBLISHED_WORST[name][0], rel=0.01)
    assert worst["prevention"] == pytest.approx(PUBLISHED_WORST[name][1], abs=0.02)


def test_the_published_pareto_set_at_four_sites(as_published):
    table = invasim.consequence_table(as_published).query("group == '4 sites'")
    dominated = table[~table["pareto_on_mean"]]
    assert dominated["alternative"].tolist() == ["growth-4"]
    assert "downstream-4" in dominated["dominated_on_mean_by"].item()


def test_the_bundled_example_says_which_files_to_get():
    with pytest.raises(invasim.InputError, match=r"--data DIR.*initpop\.shp.*JDR_20km_u6\.csv"):
        invasim.load_scenario("john-day")


def test_the_bundled_example_is_the_same_model_with_its_own_draws(scenario_file, as_it_stands):
    folder = scenario_file.parent
    own = invasim.load_scenario("john-day", data=folder).world.parameters
    assert len(set(own.values["capture"])) == len(own) == 20
    theirs = {"parameters": {"table": "parameter_sets.csv"}}
    example = invasim.load_scenario("john-day", data=folder, overrides=theirs)
    runs = invasim.run(example, only="downstream-4").runs
    wanted = as_it_stands.runs.query("alternative == 'downstream-4'").reset_index(drop=True)
    assert runs.equals(wanted)
