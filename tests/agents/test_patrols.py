"""The crew's round, and the manager who learns from it."""

import gc
from types import FunctionType, ModuleType

import numpy as np
import pytest

import invasim
from invasim.agents.monitoring.patrol import route
from invasim.experiments.ensemble.running import run_ensemble
from invasim.rules.context.world import ParameterSets
from tests.rush import CREW, batch, rush, tables
from tests.support import document, finished, grid, single_stage, write_lines


def strip_of(size):
    return invasim.load_scenario(document(landscape=grid(1, size))).world.landscape


def order(priority, scores, landscape=None, is_open=True):
    scores = np.array([scores], float)
    landscape = landscape or strip_of(scores.size)
    return (
        route(priority, scores, np.broadcast_to(is_open, scores.shape), landscape)[0] + 1
    ).tolist()


def test_the_three_priorities_worked_by_hand():
    scores = [1, 5, 2, 9, 4, 8, 7, 3, 6, 0]
    assert order("linear", scores) == list(range(1, 11))
    assert order("epicenter", scores) == [4, 3, 5, 2, 6, 1, 7, 8, 9, 10]
    # The top third, down; the middle from 5 (as near to 7 as 9 is), down and back; then the rest.
    assert order("high_invasion", scores) == [4, 6, 7, 5, 9, 2, 1, 3, 8, 10]
    assert order("linear", scores, is_open=np.arange(10) > 6)[:3] == [8, 9, 10]


def test_routes_and_travel_follow_a_branched_river():
    river = invasim.load_scenario(document()).world.landscape
    assert order("linear", [0] * 5, river) == [1, 2, 3, 4, 5]
    assert order("epicenter", [0, 0, 1, 0, 0], river) == [3, 2, 4, 1, 5]
    along = river.lengths[:3] @ [0.5, 1, 0.5]
    assert river.metres_between(np.array(0), np.array(2)) == pytest.approx(along)


def patrolled(**keys):
    """Sure finds and sure removal of counts, at sites 1, 2 and 5 of six."""
    usual = {"survey": "look", "method": "pull", "hours": 10, "search": 1, "removal": 3}
    return document(
        time={"step": "week", "field_season": 2, "years": 1},
        landscape=grid(1, 6, "1 km"),
        species=single_stage("7 * (id in [1, 2, 5])"),
        surveys={"look": {"detection": 1, "cost": 10}},
        methods={"pull": {"probability": 1, "cost": 100}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "crew"} | usual | keys],
    )


def test_a_crews_weeks_worked_by_hand():
    model = invasim.InvasionModel(invasim.load_scenario(patrolled(speed="2 km")), engine="counts")
    model.step()  # 4 hours at site 1 and 4.5 at site 2 leave no time for 4 more
    assert model.manager.patrol.visited.tolist() == [[True, True, False, False, False, False]]
    model.step()  # from site 3: 1, 1.5, then 4.5 at site 5
    assert model.manager.patrol.visited.sum() == 5
    assert model.population.counts.sum() == 0
    assert (model.manager.spent, model.manager.patrol.metres) == (5 * 10 + 3 * 3 * 100, 3000)


def test_hours_that_just_fit_are_enough():
    model = finished(patrolled(hours=4), engine="counts")
    assert model.manager.patrol.visited.sum() == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"sites": 2}, "cannot have `sites`"), ({"months": "step 2"}, "leave out")],
)
def test_a_survey_that_does_not_fit_its_strategy_is_refused(keys, message):
    tables = patrolled()
    tables["surveys"]["look"] |= keys
    tables["methods"]["pull"]["months"] = "step 1"
    with pytest.raises(invasim.InputError, match=message):
        invasim.load_scenario(tables)


def test_a_site_that_might_take_too_long_is_passed_over():
    model = finished(patrolled(removal="where(id == 1, 50, 0.5)", hours=5), engine="counts")
    assert model.manager.patrol.visited[0].tolist() == [False, *[True] * 5]


def test_the_learner_cannot_reach_the_truth():
    model = batch(rush(**{"parameters.sets": 2}), years=4)
    left, seen = [model.manager.patrol.learner], {}
    while left:
        if id(one := left.pop()) not in seen and not isinstance(
            one, type | ModuleType | FunctionType
        ):
            seen[id(one)] = one
            left += gc.get_referents(one)
    assert id(model.landscape) in seen
    assert not [one for one in seen.values() if isinstance(one, invasim.Population)]
    assert not [one for one in seen.values() if isinstance(one, ParameterSets) and one.values]


def test_hours_come_from_the_estimates_after_the_pilot_and_then_stay():
    scenario = rush(**{"parameters.sets": 3})
    learner = batch(scenario, years=3).manager.patrol.learner
    p = dict(zip(learner.model.prior.names, learner.belief.values.T, strict=True))
    search = (np.exp(-p["pL0"] / p["pL1"]) + np.exp(-p["pH0"] / p["pH1"])) / 2
    removal = ((np.log(3) - p["eL0"]) / p["eL1"] + (np.log(3) - p["eH0"]) / p["eH1"]) / 2
    pilot, *_, fourth, fifth = batch(scenario, years=5).manager.patrol.learner.records
    assert len(np.unique(pilot.looks[0].effort)) > 10
    for records in (fourth, fifth):
        assert records.looks[0].effort.max(axis=1) == pytest.approx(search)
        assert np.max(list(records.efforts.values()), axis=(0, 2)) == pytest.approx(removal)


def test_a_straight_river_gives_what_a_row_of_cells_does():
    lines = {i + 1: [(1609.344 * i, 0), (1609.344 * (i + 1), 0)] for i in range(40)}
    river = {"kind": "river", "file": str(write_lines("straight.gpkg", lines)), "id": "id"}
    # The other priorities meet ties in distance, which no two real segments have.
    runs = [
        invasim.run(tables(**own), only=["none", CREW]).runs for own in ({}, {"landscape": river})
    ]
    assert runs[0].equals(runs[1])
    assert runs[0]["invasion"].nunique() > 4


@pytest.mark.parametrize("landscape", [document, lambda: {"landscape": grid(5, 6, "1 mi")}])
def test_a_manager_learns_on_any_landscape(landscape):
    own = tables(landscape=landscape()["landscape"])
    own["parameters"]["sets"] = 30
    results = invasim.run(own, only=["none", "epicenter-p0.5-e0.75-60h"])
    idle, worked = results.summary["mean"]
    bias = results.tables["monitoring"].query("quantity == 'state' and year == 10")
    assert worked < idle / 2
    assert bias["mean"].item() == pytest.approx(bias["truth"].item(), abs=0.05)


def test_results_depend_on_neither_the_batch_nor_the_company():
    names = ["high_invasion-p0.5-e0.75-60h", "epicenter-p0.5-e0.75-60h"]
    together = run_ensemble(invasim.load_scenario(tables()), names)
    alone = run_ensemble(invasim.load_scenario(tables()), names[1:], batch_size=1)
    assert together.runs["invasion"][4:].tolist() == alone.runs["invasion"].tolist()


def test_volunteers_add_records_from_their_own_sites():
    model = batch(rush(**{"parameters.sets": 2}), "epicenter-p0.5-e0.75-20h-community", years=4)
    *_, third, fourth = model.manager.patrol.learner.records
    theirs = np.array([look.seen for look in fourth.looks if look.survey == "community"])
    assert {look.survey for look in third.looks} == {"crew"}
    assert (len(theirs), theirs.max()) == (8, 1)
    assert ((theirs >= 0).any(axis=0).sum(axis=1) == 8).all()


def test_the_report_and_the_files_show_what_was_learned():
    results = invasim.run(tables(), only=["none", CREW], out="out")
    assert invasim.load_results("out").tables["monitoring"].equals(results.tables["monitoring"])
    assert "biases" in invasim.figures(results)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run.engine": "expected"}, "cannot run on the expected engine"),
        ({"alternatives.1.survey": "crw"}, 'survey "crw".*"crew"'),
        ({"alternatives.1.search": 2}, "either the hours of `search` or the chance to `find`"),
        ({"beliefs.numbers": 3}, "`numbers` is for counts"),
        ({"rules.off-season.changes.0.to.low": 0.9}, "add up to 1"),
        ({"methods.spare": {"cost": 1}}, "name it in a change of state"),
        ({"beliefs.start": 0}, "believes to be impossible"),
    ],
)
def test_what_cannot_work_is_refused(changes, message):
    with pytest.raises(invasim.InputError, match=message):
        invasim.run(invasim.load_scenario(tables(), overrides=changes), only=CREW)


def test_a_patrol_that_never_reaches_some_sites_is_told_and_can_carry_on():
    def cleared(**keys):
        tables = patrolled(hours=4, removal=1, **keys)
        tables |= {"time": {"step": "year", "years": 3}, "species": single_stage(10)}
        scenario = invasim.load_scenario(tables)
        counts = finished(scenario, engine="counts").population.counts
        return (counts.ravel() == 0).tolist(), " ".join(scenario.notes)

    sites, notes = cleared()
    assert sites == [True] * 3 + [False] * 3
    assert "at most 3 of its 6 sites" in notes
    assert cleared(carry_on=False) == (sites, "")
    assert cleared(carry_on=True) == ([True] * 6, "")


@pytest.mark.parametrize(
    "changes", [{"rules.off-season": {"rule": "ageing"}}, {"rules.week.changes.0.each": 0.1}]
)
def test_rules_with_no_exact_likelihood_are_learned_by_projecting_them(changes):
    scenario = rush(**{"parameters.sets": 2} | changes)
    learner = batch(scenario, years=1).manager.patrol.learner
    assert (learner.values[0] != learner.values[1]).any()
    with pytest.raises(invasim.InputError, match=r"`each`|is not a .cellular_automaton"):
        _ = scenario.monitoring.model
