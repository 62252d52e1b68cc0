"""The tegu and sericea studies, real maps, and every bundled example."""

from pathlib import Path

import numpy as np
import pytest

import invasim

SCENARIOS = Path(__file__).with_name("scenarios")


@pytest.mark.parametrize(
    ("years", "animals"), [(6, [1086.2, 2113.1, 5672.7]), (7, [1175.1, 2602.0, 8182.2])]
)
def test_tegus_on_a_uniform_grid(reference_data, years, animals):
    overrides = {} if years == 7 else {"time.years": years}
    scenario = invasim.load_scenario(
        reference_data / "tegu-grid/scenario.toml", overrides=overrides
    )
    assert invasim.run(scenario).runs["abundance"].tolist() == pytest.approx(animals, rel=0.005)


SITES = {"L": 2, "M": 40, "H": 80}
RAMETS = {"L": (1, 20), "M": (21, 200), "H": (201, 2000)}


def sericea(case, **overrides):
    """Thousands of dollars of damage: untreated, then treated every one, two and three years."""
    low, high = RAMETS[case[2]]
    start = {
        "species.initial.sites": SITES[case[0]],
        "noise.ramets.min": low,
        "noise.ramets.max": high,
    }
    scenario = invasim.load_scenario(
        "sericea", overrides=start | {"run.replicates": 200} | overrides
    )
    return invasim.run(scenario).summary["mean"].to_numpy() / 1000


@pytest.mark.parametrize(
    ("case", "independent"),
    [
        ("M-M", [148.6, 46.2, 23.8, 25.6]),
        ("H-L", [145.4, 58.7, 52.4, 34.2]),
        ("H-H", [206.6, 130.5, 126.0, 111.2]),
    ],
)
def test_sericea_untreated_and_most_abundant_first(case, independent):
    assert sericea(case) == pytest.approx(independent, rel=0.05)


@pytest.mark.parametrize(
    ("case", "independent"), [("L-L", [15.9, 0, 0, 0.06]), ("L-H", [36.7, 0, 0.09, 1.65])]
)
def test_sericea_where_few_cells_decide_it(case, independent):
    # The values are given to two decimals.
    assert sericea(case) == pytest.approx(independent, rel=0.25, abs=0.005)


def test_sericea_with_ten_times_the_dispersal():
    yearly = (sericea("L-L", **{"parameters.dispersal": 0.01}) - sericea("L-L"))[0] / 15
    assert yearly == pytest.approx(1.21, rel=0.25)


def test_scotch_thistle_spreads_over_zion(reference_data):
    scenario = invasim.load_scenario(
        SCENARIOS / "zion.toml", data=reference_data / "zion", overrides={"run.replicates": 1}
    )
    assert "Placed 607 records" in scenario.notes[-1]
    assert "NAD27" in " ".join(scenario.notes)
    results, layers = invasim.run(scenario, out="out"), scenario.world.layers
    left, defended = (results.raster(name).ravel() for name in scenario.alternatives)
    park = layers["park"].values > 0
    assert len(left) == 1_458_207
    assert np.count_nonzero(left) > 20 * np.count_nonzero(layers["found"].values)
    assert not left[layers["habitat"].values == 0].any()
    assert defended[park].sum() < left[park].sum() / 10


def test_zebra_mussels_jump_among_minnesotas_lakes(reference_data):
    folder = reference_data / "minnesota-lakes"
    scenario = invasim.load_scenario(SCENARIOS / "minnesota.toml", data=folder)
    results, layers = invasim.run(scenario, out="out"), scenario.world.layers
    clean, acres = layers["infested"].values == 0, layers["acres"].values
    assert (len(clean), (~clean).sum()) == (9182, 212)
    risk, inspected = results.maps["probability_invaded"].to_numpy().reshape(2, -1)
    assert risk[clean & (acres > 1000)].mean() > 10 * risk[clean & (acres < 100)].mean() > 0
    assert inspected[clean].sum() < risk[clean].sum() / 2


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, about in invasim.examples().items()
        if "--data" not in about and name != "methow"
    ],
)
def test_in_every_example_management_makes_a_difference(name):
    fewer = {"parameters.sets": 2, "time.years": 4} if name == "flowering-rush" else {}
    scenario = invasim.load_scenario(name, overrides={"run.replicates": 2} | fewer)
    assert not [note for note in scenario.notes if note.startswith("Warning")]
    table = invasim.consequence_table(invasim.run(scenario, out="out"))
    assert (table.filter(regex="(?<!cost)(?<!_on)_mean$").nunique() > 1).any()
    assert len(invasim.check(scenario, out="checked").sites) == len(scenario.world.landscape)
