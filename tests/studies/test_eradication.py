"""van Poorten, Beck and Herborg (2019). docs/validation.md says where the values come from."""

from functools import cache

import numpy as np
import pytest

import invasim
from benchmarks.eradication_numpy import BASS_GEARS, Species, simulate
from tests.support import SIGNIFICANCE, likeness

# An independent implementation's chance of eradication, mean years and median final abundance.
INDEPENDENT = {
    "bass": {
        "none": (0, 50, 6624),
        "eggs": (1, 21, 0),
        "juveniles": (1, 25, 0),
        "eggs+angling": (0.74, 44, 0),
        "eggs+electrofishing": (0.50, 47, 1),
        "all": (0.22, 49, 7),
        "juveniles+angling": (0.06, 50, 24),
        "delayed-eggs": (1, 26, 0),
    },
    "pike": {
        "none": (0, 50, 9115),
        "gill_net": (0, 50, 8361),
        "enhanced-gill_net": (0.07, 47, 6188),
        "enhanced-all": (0.29, 39, 4416),
    },
    "mussel": {
        "none": (0, 20, 66596),
        "chemical": (0, 20, 31326),
        "manual": (0, 20, 63866),
        "tarps": (0, 20, 49920),
    },
}


@cache
def study(example):
    return invasim.run(example, only=list(INDEPENDENT[example]))


def table(example):
    return invasim.eradication_table(study(example)).set_index("alternative")


@pytest.mark.parametrize(("example", "name"), [(e, n) for e in INDEPENDENT for n in INDEPENDENT[e]])
def test_the_independent_values_hold(example, name):
    ours, (chance, years, abundance) = table(example).loc[name], INDEPENDENT[example][name]
    assert ours["probability"] == pytest.approx(chance, abs=0.1)
    assert ours["years"] == pytest.approx(years, abs=3)
    if abundance > 1000:
        assert ours["abundance"] == pytest.approx(abundance, rel=0.15)


def test_yearly_costs_are_the_papers():
    assert table("bass").loc[["none", "eggs"], "yearly_cost"].tolist() == pytest.approx([0, 14_000])
    assert table("pike").loc["gill_net", "yearly_cost"] == pytest.approx(12_000)


@pytest.mark.parametrize(("name", "ends"), [("eggs", "years"), ("eggs+angling", "cost")])
def test_bass_agree_with_the_benchmarks_own_numpy_model(name, ends):
    gears = [(BASS_GEARS[gear], 12 / len(name.split("+"))) for gear in name.split("+")]
    theirs = simulate(Species(), gears, 0, 1000, np.random.default_rng(1))
    ours = study("bass").runs.query("alternative == @name")
    assert likeness(ours[ends], theirs[ends]) > SIGNIFICANCE


def test_pike_as_agents_agree_with_counts():
    def runs(engine, replicates, effort):
        overrides = {
            "time.years": 6,
            "parameters.habitat_size": 0.01,
            "parameters.released": 40,
            "objectives.abundance.at": 6,
            "objectives.removed": {"measure": "removed"},
            "methods.gill_net.passes": effort,
            "run.engine": engine,
            "run.replicates": replicates,
            "run.seed": replicates,
        }
        return invasim.run(invasim.load_scenario("pike", overrides=overrides), only="gill_net").runs

    agents, counts, harder = (
        runs("agents", 160, 10),
        runs("counts", 4000, 10),
        runs("counts", 4000, 15),
    )
    for objective in ("abundance", "removed"):
        assert likeness(agents[objective], counts[objective]) > SIGNIFICANCE
    assert likeness(agents["abundance"], harder["abundance"]) < SIGNIFICANCE


def test_every_pike_is_an_agent_and_no_egg_is():
    scenario = invasim.load_scenario("pike", overrides={"run.engine": "agents"})
    model, eggs = invasim.InvasionModel(scenario, "none"), []
    model.watch(lambda: eggs.append(model.population.counts[0, 0, 0]), after="recruitment")
    for _ in range(4):
        model.step()
        assert len(model.agents.select(agent_type=invasim.Invader)) == model.population.counts.sum()
    assert max(eggs) > 0


def test_immigrants_undo_the_nets_unless_a_weir_stops_them():
    results = invasim.run("pike-river")
    chance = invasim.eradication_table(results).set_index("alternative")["probability"]
    assert chance["nets+weir"] > chance[["none", "nets", "weir"]].max() + 0.3


def test_the_r_packages_own_file_gives_its_value(reference_data):
    path = invasim.new(reference_data / "pvainvadr/fusee_testdata.csv")
    assert invasim.run(path).summary.set_index("objective").loc[
        "abundance", "median"
    ] == pytest.approx(4930, rel=0.1)
