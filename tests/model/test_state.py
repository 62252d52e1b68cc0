"""What a user's own code reads and keeps, and what a copy of a model shares."""

import copy
from pathlib import Path
from typing import ClassVar

import mesa
import numpy as np
import pytest
from pydantic import Field

import invasim
from tests.support import ENGINES, document, finished, grid, invasion, objectives, single_stage

EVERYWHERE = {"name": "all", "target": "everywhere", "sites": "all"}


def strip(**tables):
    return document(landscape=grid(1, 6, 1000), species=single_stage(10)) | tables


@pytest.mark.parametrize("engine", ENGINES)
def test_what_a_rule_has_read_does_not_change_under_it(engine):
    class Reader(invasim.Rule):
        def apply(self, population, step):
            read = [population.counts, population.total(), population.escaped, population.thin(0.3)]
            copies = [array.copy() for array in read]
            population.thin(0.5)
            population.move(1, invasim.Links(6, np.arange(6), np.full(6, -1), np.ones(6)))
            assert all(map(np.array_equal, read, copies))

    assert finished(strip(rules=[{"rule": "reader"}]), engine=engine).population.escaped.any()


def test_each_run_starts_with_its_own_rules_strategies_and_measures():
    class ThirdYear(invasim.Rule):
        years: list[int] = Field(default_factory=list)

        def apply(self, population, step):
            self.years.append(step.year)
            population.add(100.0 * (len(self.years) == 3))

    class Once(invasim.Strategy):
        _is_done: bool = False

        def decide(self, knowledge):
            knowledge.forecast("cut")  # looking ahead must not count as a year
            effort, self._is_done = float(not self._is_done), True
            return {"cut": effort}

    class Looks(invasim.Measure):
        def observe(self, outcome):
            self._looks = getattr(self, "_looks", 0) + 1

        def value(self, outcome):
            return 0 * outcome.cost + self._looks

    tables = strip(
        time={"step": "year", "years": 3},
        rules=[{"rule": "management"}, {"rule": "third_year"}],
        methods={"cut": {"probability": 1, "cost": 1}},
        alternatives=[{"name": name, "strategy": "once"} for name in "ab"],
        objectives={
            "n": {"measure": "abundance"},
            "cost": {"measure": "cost"},
            "looks": {"measure": "looks"},
        },
    )
    scenario = invasim.load_scenario(tables)
    for _ in range(2):
        assert (
            invasim.run(scenario).runs[["n", "cost", "looks"]].to_numpy().tolist()
            == [[600, 6, 4]] * 4
        )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_copy_of_a_model_goes_its_own_way_to_the_same_end(engine):
    model = invasim.InvasionModel(invasim.load_scenario(invasion()), "trap", engine=engine)
    for _ in range(3):
        model.step()
    assert model.space is not None
    before, agents, other = model.population.counts, len(model.agents), copy.deepcopy(model)
    other.run_model()
    assert (model.population.counts == before).all()
    assert (len(model.agents), len(model.datacollector.model_vars["abundance"])) == (agents, 4)
    assert all(agent.model is other for agent in other.agents)
    model.run_model()
    assert model.datacollector.model_vars == other.datacollector.model_vars


@pytest.mark.parametrize("asks", [False, True])
def test_a_users_own_collector_has_a_row_for_each_step(asks):
    class Own(invasim.InvasionModel):
        def __init__(self, scenario):
            super().__init__(scenario)
            self.datacollector = mesa.DataCollector({"steps": "steps"})

        def step(self):
            super().step()
            if asks:
                self.datacollector.collect(self)

    model = Own(invasim.load_scenario(strip(time={"step": "year", "years": 3})))
    model.run_model()
    assert model.datacollector.model_vars == {"steps": [1, 2, 3]}


def caught(methods, kind, count=1000):
    actions = {name: {"method": name, "target": "everywhere", "sites": "all"} for name in methods}
    tables = document(
        landscape={"kind": "site"},
        species=single_stage(count) | {"invader": {"class": kind.__name__, "aggregate": False}},
        rules=[{"rule": "management"}],
        methods=methods,
        alternatives=[{"name": "x", "actions": actions}],
    )
    return finished(tables, engine="agents")


def test_each_gear_asks_by_its_own_name_and_is_credited_with_its_own_catch():
    class NetShy(invasim.Invader):
        asked: ClassVar = set()

        def adjust(self, process, rate):
            self.asked.add((process, round(rate, 4)))
            return 0 if process == "net" else rate

    manager = caught(
        {"net": {"catchability": 2}, "line": {"catchability": np.log(2)}}, NetShy
    ).manager
    assert NetShy.asked == {("net", 0.8647), ("line", 0.5)}
    assert manager.removed_by_gear["net"] == pytest.approx(0, abs=1e-9)
    assert manager.removed_by_gear["line"] == pytest.approx(manager.total_removed)
    assert 440 < manager.total_removed[0] < 560


@pytest.mark.parametrize(("quota", "left"), [(30, 70), (80, 50)])
def test_a_quota_is_filled_from_those_that_can_be_caught(quota, left):
    class HalfShy(invasim.Invader):
        def adjust(self, process, rate):
            return 0 if process == "shoot" and self.serial % 2 else rate

    model = caught({"shoot": {"quota": quota}}, HalfShy, 100)
    serials = [agent.serial for agent in model.agents_by_type[HalfShy]]
    assert (len(serials), sum(serial % 2 for serial in serials)) == (left, 50)
    assert model.manager.total_removed == 100 - left


@pytest.mark.parametrize("part", [{"stages": "plant"}, {"within": "id == 1"}])
def test_the_series_of_eradication_is_of_the_objectives_stages_and_sites(part):
    work = {"stages": "plant"} if "stages" in part else {"access": "id == 1"}
    results = invasim.run(
        strip(
            species={"stages": ["seed", "plant"], "initial": {"count": 10, "stages": [1, 1]}},
            rules=[{"rule": "management"}],
            methods={"pull": {"probability": 1, **work}},
            alternatives=[EVERYWHERE | {"method": "pull"}],
            objectives={
                "all_gone": {"measure": "time_to_eradicate"},
                "gone": {"measure": "eradicated", **part},
            },
        )
    )
    assert results.timeseries.query("quantity == 'eradicated'")["mean"].tolist() == [0, 1]
    table = invasim.eradication_table(results)
    assert (table["probability"].item(), "years" in table) == (1, False)
    assert "eradication" in invasim.figures(results)


@pytest.mark.parametrize(
    ("keys", "cost", "warning"),
    [
        ({}, 12, "costs 6 each time, on top of the `budget`"),
        ({"budget_covers_survey": False}, 12, ""),
        ({"budget_covers_survey": True}, 8, ""),
        ({"budget_covers_survey": True, "budget": 5}, 6, "more than the whole `budget`"),
    ],
)
def test_a_survey_is_paid_for_on_top_of_the_budget_or_from_it(keys, cost, warning):
    tables = strip(
        rules=[{"rule": "management"}],
        surveys={"look": {"detection": 1, "cost": 1}},
        methods={"cut": {"probability": 0.9, "cost": 1}},
        alternatives=[
            {"name": "x", "method": "cut", "target": "abundance", "survey": "look", "budget": 8}
            | keys
        ],
        objectives={"cost": {"measure": "cost"}},
    )
    notes = " ".join(invasim.load_scenario(tables).notes)
    assert objectives(tables) == {"cost": cost}
    assert warning in notes if warning else not notes


def test_an_optimiser_follows_what_a_rule_remembers():
    class SecondYear(invasim.Rule):
        _calls: int = 0

        def apply(self, population, step):
            self._calls += 1
            population.add(100.0 * (self._calls == 2))

    tables = strip(
        time={"step": "year", "years": 3},
        rules=[{"rule": "management"}, {"rule": "second_year"}],
        methods={"cut": {"quota": 5, "cost": 1}},
        plans=[
            {
                "name": "p",
                "optimiser": "placement",
                "method": "cut",
                "objective": "abundance",
                "budget": 2,
                "replan": True,
            }
        ],
    )
    found = invasim.plan(tables, engine="expected").tables["plans"]
    assert found["objective"].item() == pytest.approx(60 + 600 - 30)


def test_a_collector_that_is_asked_between_steps_has_a_row_for_each():
    model = invasim.InvasionModel(invasim.load_scenario(strip(time={"step": "year", "years": 3})))
    model.datacollector = mesa.DataCollector({"steps": "steps"})
    for _ in range(3):
        model.step()
        model.datacollector.collect(model)
    assert model.datacollector.model_vars == {"steps": [1, 2, 3]}


def test_copies_of_a_rule_share_its_files_and_generators_and_nothing_else():
    draws = []
    with Path("log.txt").open("w") as log:

        class Logger(invasim.Rule):
            def model_post_init(self, context):
                self._kept = {"steps": 0, "log": log, "luck": np.random.default_rng(1)}

            def apply(self, population, step):
                self._kept["steps"] += 1
                draws.append(self._kept["luck"].random())
                print(self._kept["steps"], end="", file=self._kept["log"])

        tables = strip(rules=[{"rule": "logger"}], time={"step": "year", "years": 2})
        scenario = invasim.load_scenario(tables)
        invasim.InvasionModel(scenario).step()
        (model := invasim.InvasionModel(scenario)).step()
        copy.copy(model).step()
        model.step()
    assert (Path("log.txt").read_text(), len(set(draws))) == ("1122", 4)
