import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invasim
from invasim.rules.life_table.vitals import Adults
from tests.support import SIGNIFICANCE, finished, grid, lake, likeness

YEARLY = {"step": "year", "years": 1}
STANZAS = {"eggs": {"mortality": 1, "crowding": 4}, "fry": {"mortality": 3, "crowding": 1}}


def started(tables, **overrides):
    return invasim.InvasionModel(invasim.load_scenario(tables, overrides=overrides))


def by_age(model):
    return model.population.counts[0, 0, 1:]


@given(st.floats(0.2, 1.5), st.integers(4, 40), st.sampled_from(["year", "quarter", 0.1]))
def test_one_recruit_in_a_hundred_reaches_the_oldest_age(growth, max_age, step):
    tables = lake({"growth": growth, "max_age": max_age, "mature_weight": 0.01})
    adults = Adults.of(started(tables, **{"time.step": step}).now)
    assert adults.survivorship[0, 0, [0, -1]] == pytest.approx([1, 0.01])
    assert (np.diff(adults.survival) >= -1e-12).all()


@pytest.mark.parametrize(
    "keys", [{}, {"stanzas": STANZAS}, {"stanzas": STANZAS, "cannibalism": 0.3, "cannibal_age": 3}]
)
def test_a_population_settles_at_its_recruits(keys):
    model = finished(lake(keys, time=YEARLY | {"years": 200}, count=20))
    assert by_age(model)[[0, -1]] == pytest.approx([500, 5])


def test_a_few_replace_themselves_by_the_compensation():
    model = started(lake({"stanzas": STANZAS, "recruits": 1e15}, time=YEARLY))
    adults = Adults.of(model.now)
    eggs = by_age(model) @ adults.eggs[0, 0]
    model.step()
    assert by_age(model)[0] / eggs * adults.eggs_per_recruit.item() == pytest.approx(5)


def test_the_equilibrium_start_follows_survivorship():
    model = started(lake(time=YEARLY), **{"species.initial.stages": "equilibrium"})
    survivorship = Adults.of(model.now).survivorship[0, 0]
    assert by_age(model) == pytest.approx(1000 * survivorship / survivorship.sum())


def test_the_growing_start_keeps_its_shape_as_it_grows():
    model = started(lake({"recruits": 1e15}, time=YEARLY), **{"species.initial.stages": "growing"})
    before = by_age(model).copy()
    model.step()
    assert by_age(model) / before == pytest.approx(by_age(model).sum() / 1000)
    assert by_age(model).sum() > 1000


@pytest.mark.parametrize(("count", "same_as"), [(50, "growing"), (5000, "equilibrium")])
def test_the_default_start_goes_by_how_full_the_lake_is(count, same_as):
    named = started(lake(count=count), **{"species.initial.stages": same_as})
    assert by_age(started(lake(count=count))) == pytest.approx(by_age(named))


def test_the_users_own_ages_and_groups_of_ages():
    own = {"species.initial.ages": [0, 3, 1, 0, 0, 0], "species.groups.old": {"from": 2.5}}
    model = started(lake(), **own)
    assert by_age(model)[[4, 8]] == pytest.approx([750, 250])
    assert model.datacollector.model_vars["abundance_old"] == pytest.approx([250])


def test_each_lake_has_its_own_habitat():
    tables = lake({"recruits": "100 * id"}, time=YEARLY | {"years": 100}, landscape=grid(1, 3))
    assert finished(tables).population.counts[0, :, 1] == pytest.approx([100, 200, 300])


@pytest.mark.parametrize("landscape", [{"kind": "site"}, grid(1, 2)], ids=["site", "grid"])
def test_the_engines_agree(landscape):
    keys = {"stanzas": STANZAS, "cannibalism": 0.3, "variation": 0.3, "recruits": 8}
    tables = lake(keys, count=14, landscape=landscape, time=YEARLY | {"years": 3})
    totals = {}
    for seed, (engine, runs) in enumerate({"counts": 5000, "agents": 400, "hybrid": 400}.items()):
        tables["run"] = {"seed": seed, "counts_above": 14, "agents_at": 11}
        totals[engine] = finished(tables, None, runs, engine).population.counts.sum(axis=(1, 2))
    assert likeness(totals["agents"], totals["counts"]) > SIGNIFICANCE
    assert likeness(totals["hybrid"], totals["counts"]) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"compensation": 1}, "compensation.*must be above 1, or a thinned population"),
        ({"compensation": 0.5}, "compensation.*must be above 1"),
        ({"mature_weight": 0.9}, "no age is mature.*weigh 0.752"),
        ({"spawning": [0.3, 0.45]}, "window is empty: ages go up in steps of 0.25"),
        ({"spawning": [0.8, 0.2]}, "window is empty, since it ends before it begins"),
        ({"fecundity": 2}, "too few for a `compensation` of 5"),
        ({"max_age": 1}, "`max_age` must be above `recruit_age`"),
        ({"growth": 5000}, "`growth` is 5000, but it is von Bertalanffy"),
        ({"max_age": 1e6}, "over 2,000 age classes"),
        ({"recruit_age": 0.01}, "at least one step"),
        ({"cannibalism": 0.2, "cannibal_age": 9}, "no whole year of age from `cannibal_age`"),
        ({"stanzas": {"eggs": {"crowding": 0}}}, "`crowding` of at least one stanza"),
    ],
)
def test_parameters_that_cannot_work_are_refused_with_the_reason(keys, reason):
    with pytest.raises(invasim.InputError, match=reason):
        invasim.load_scenario(lake(keys))


def test_its_rules_need_a_life_table():
    with pytest.raises(invasim.InputError, match=r"needs a species\.life_table"):
        invasim.load_scenario(lake(species={"stages": ["adult"], "initial": {"count": 5}}))


@pytest.mark.parametrize(
    ("position", "rule", "reason"),
    [
        (0, {"rule": "recruitment", "months": ["apr"]}, "`months` does not apply"),
        (2, {"rule": "survival_and_ageing", "months": ["apr"]}, "`months` does not apply"),
        (3, {"rule": "arrivals", "number": 5}, 'which age arrives, such as into = "age_1"'),
    ],
)
def test_rules_that_would_silently_go_wrong_are_refused(position, rule, reason):
    tables = lake()
    tables["rules"][position : position + 1] = [rule]
    with pytest.raises(invasim.InputError, match=reason):
        invasim.load_scenario(tables)
