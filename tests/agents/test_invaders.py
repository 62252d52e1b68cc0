import numpy as np
import pytest

import invasim
from invasim import InputError, Invader, InvasionModel
from tests.support import document, finished, invasion


class Wary(Invader):
    def set_traits(self, parent):
        self.boldness = parent.boldness if parent else self.random.choice([0.1, 1.0])

    def adjust(self, process, rate):
        return rate * self.boldness if process == "traps" else rate


class Wanderer(Invader):
    def step(self):
        below = list(self.model.landscape.graph.successors(self.site))
        if below and self.rng.random() < self.evaluate("id / 5"):
            self.site = below[0]


def with_invader(tables, name, aggregate=False):
    tables["species"]["invader"] = {"class": name, "aggregate": aggregate}
    return tables


def trapping(years, *rules):
    return document(
        time={"step": "year", "years": years},
        methods={"traps": {"probability": 0.5}},
        rules=[{"rule": "management"}, *rules],
        alternatives=[{"name": "trap", "method": "traps", "target": "abundance", "sites": "all"}],
    )


def test_trap_shy_individuals_lower_the_catch_rate():
    model = finished(with_invader(trapping(4), "Wary"), runs=20, engine=None)
    left = np.mean(model.datacollector.model_vars["abundance"], axis=1)
    years = np.arange(5)
    assert left == pytest.approx(250 * 0.5**years + 250 * 0.95**years, rel=0.03)


def test_offspring_inherit_from_their_own_parent():
    class Heir(Invader):
        def set_traits(self, parent):
            self.founded_at = parent.founded_at if parent else self.site

        def adjust(self, process, rate):
            return rate * (self.founded_at == 2)

    tables = with_invader(document(rules=[{"rule": "reproduction", "offspring": 3}]), "Heir")
    model = finished(tables, engine=None)
    heirs = model.agents_by_type[Heir]
    assert len(heirs) > 700
    assert all(heir.site == heir.founded_at for heir in heirs)
    assert model.population.counts[0, [0, 2, 3, 4], 0].tolist() == [100] * 4


def test_an_invader_can_move_mature_breed_and_die_by_itself():
    class Annual(Invader):
        def step(self):
            if self.stage == "seedling":
                self.stage, self.site = "flower", 3
            elif self.crowd < 100:
                self.reproduce()
                self.reproduce()
                self.remove()

    species = {"stages": ["seedling", "flower"], "initial": {"count": 1, "stages": "seedling"}}
    tables = document(species=species, time={"step": "year", "years": 4})
    counts = finished(with_invader(tables, "Annual"), engine=None).population.counts
    assert counts[0, 2].tolist() == [20, 0]
    assert counts.sum() == 20


@pytest.mark.parametrize("name", ["Wary", "Wanderer"])
def test_a_users_own_draws_do_not_depend_on_the_batch(name):
    scenario = invasim.load_scenario(with_invader(invasion(), name))
    alone = InvasionModel(scenario, "trap", replicate=3)
    alone.run_model()
    together = finished(scenario, "trap", runs=4, engine=None)
    assert (together.population.counts[2] == alone.population.counts[0]).all()


@pytest.mark.parametrize(("aggregate", "engine"), [(False, "agents"), (True, "hybrid")])
def test_auto_keeps_individual_behaviour_in_an_ensemble(aggregate, engine):
    assert invasim.run(with_invader(invasion(), "Wary", aggregate)).record["engine"] == engine


@pytest.mark.parametrize("engine", ["hybrid", "counts", "expected"])
def test_behaviour_is_never_dropped_silently(engine):
    with pytest.raises(InputError, match="would drop the behaviour of Wary"):
        invasim.load_scenario(with_invader(invasion(), "Wary"), overrides={"run.engine": engine})


def test_the_scenario_must_say_whether_behaviour_may_be_aggregated():
    with pytest.raises(InputError, match=r"species\.invader\.aggregate: this key is missing"):
        invasim.load_scenario(invasion(), overrides={"species.invader.class": "Wary"})


def test_an_impossible_adjustment_names_the_class():
    class Reckless(Invader):
        def adjust(self, process, rate):
            return 4 * rate

    with pytest.raises(InputError, match=r"traps: Reckless\.adjust gave 2 at site 1"):
        finished(with_invader(trapping(1), "Reckless"), engine=None)


def test_in_an_ensemble_an_invader_meets_only_its_own_run():
    class Territorial(Invader):
        def step(self):
            if len(list(self.model.space.get_neighbors_within_distance(self, 100))) > 4:
                self.remove()

    tables = with_invader(document(run={"replicates": 3}), "Territorial")
    scenario = invasim.load_scenario(tables)
    alone = InvasionModel(scenario, replicate=3)
    alone.run_model()
    assert invasim.run(scenario).runs["abundance"][2] == alone.population.counts.sum() < 200
