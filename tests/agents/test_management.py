"""Management on landscapes other than rivers, and what it costs and achieves."""

import numpy as np
import pytest
from scipy import stats

from tests.support import (
    SIGNIFICANCE,
    document,
    finished,
    fit,
    grid,
    objectives,
    single_stage,
    write_boxes,
)

ROW = "100 * (id == 3) + 10 * (id == 4) + (id == 8)"


def tables(method=None, rules=(), years=1, start=ROW, **alternative):
    keys = {"name": "act", "method": "net", "target": "abundance", "sites": "all"} | alternative
    return document(
        time={"step": "year", "years": years},
        landscape=grid(1, 9),
        species=single_stage(start),
        methods={"net": method or {"probability": 0.5, "cost": 10}},
        rules=[{"rule": "management"}, *rules],
        alternatives=[keys],
        run={"engine": "expected"},
    )


@pytest.mark.parametrize(
    ("keys", "effort"),
    [
        ({"target": "edges", "sites": 2}, [0, 0, 0, 1, 0, 0, 0, 1, 0]),
        ({"above": 5}, [0, 0, 1, 1, 0, 0, 0, 0, 0]),
        ({"above": 5, "buffer": "100 m"}, [0, 1, 1, 1, 1, 0, 0, 0, 0]),
        ({"buffer": 200, "sites": 4}, [1, 1, 1, 1, 0, 0, 0, 0, 0]),
        ({"above": 50, "buffer": 200, "sites": 2, "rank": "east"}, [0, 0, 1, 1, 0, 0, 0, 0, 0]),
        ({"target": "everywhere", "within": "400 < east < 700"}, [0, 0, 0, 0, 1, 1, 1, 0, 0]),
        ({"target": "everywhere", "rank": "east", "budget": 25}, [0, 0, 0, 0, 0, 0, 0, 1, 1]),
        ({"budget": 14, "partial": True}, [0, 0, 1, 0.4, 0, 0, 0, 0, 0]),
        ({"budget": 45, "effort": 2}, [0, 0, 2, 2, 0, 0, 0, 0, 0]),
    ],
)
def test_where_the_work_goes(keys, effort):
    manager = finished(tables(**keys)).manager
    assert manager.effort["net"][0] == pytest.approx(effort)
    assert manager.spent.item() == pytest.approx(10 * sum(effort))


def test_a_site_out_of_reach_is_passed_over():
    model = finished(tables({"probability": 0.5, "access": "id != 3"}, sites=1))
    assert model.population.counts[0, 2:4, 0].tolist() == [100, 5]


@pytest.mark.parametrize(("effort", "left"), [(0.4, 80), (2, 25), (1.5, 37.5)])
def test_a_fraction_of_effort_is_a_share_of_the_site(effort, left):
    assert finished(tables(effort=effort)).population.counts[0, 2, 0] == pytest.approx(left)


def test_a_quota_takes_up_to_its_number_and_keeps_its_mean():
    quota = tables({"quota": 2.1, "passes": 2})
    assert finished(quota).population.counts[0, [2, 3, 7], 0] == pytest.approx([95.8, 5.8, 0])
    taken = 100 - finished(quota, runs=3000, engine="counts").population.counts[:, 2, 0]
    assert fit(taken, stats.binom(1, 0.2, loc=4)) > SIGNIFICANCE


def test_work_may_begin_late_and_skip_years():
    model = finished(tables(years=8, delay=2, every=3, sites=1))
    spending = np.diff(np.ravel(model.datacollector.model_vars["cost"]))
    assert spending.tolist() == [0, 0, 10, 0, 0, 10, 0, 0]


def test_a_season_that_spans_the_new_year_is_planned_as_one():
    winter = tables({"probability": 0.9, "months": ["dec", "jan"]}, start="10 - id", sites=1)
    model = finished(winter | {"time": {"step": "month", "years": 2}})
    assert model.population.counts[0, :4, 0] == pytest.approx([0.9, 0.08, 0.7, 6])


def test_sterilising_cuts_offspring_only_where_and_when_it_is_done():
    method = {"cuts": "reproduction.offspring", "by": 0.5, "passes": 2, "cost": 3}
    breeding = [{"rule": "reproduction", "offspring": 4}]
    model = finished(tables(method, breeding, years=2, sites=1, every=2))
    assert model.population.counts[0, 2:4, 0].tolist() == [100 * 2 * 5, 10 * 5 * 5]
    assert (model.manager.spent.item(), model.manager.total_removed.item()) == (6, 0)


def test_a_barrier_holds_a_front():
    hops = [{"rule": "neighbour_dispersal", "neighbours": 4, "edge": "stay"}]
    fence = {"cuts": "neighbour_dispersal.leave", "by": 1}
    barrier = tables(fence, hops, 30, "100 * (id == 1)", target="everywhere", within="id == 5")
    counts = finished(barrier).population.counts.ravel()
    assert counts[4] > 10
    assert counts[5:].sum() == 0


@pytest.mark.parametrize(("timing", "years"), [({"delay": 1}, [1, 2, 3]), ({"every": 2}, [0, 2])])
def test_combined_actions_keep_their_own_seasons(timing, years):
    action = {"target": "abundance", "sites": 1}
    actions = {"a": action | {"method": "spring"} | timing, "b": action | {"method": "autumn"}}
    model = finished(
        tables()
        | {
            "time": {"step": "month", "years": 4},
            "methods": {
                "spring": {"probability": 0, "months": "mar", "cost": 1},
                "autumn": {"probability": 0, "months": "oct"},
            },
            "alternatives": [{"name": "both", "actions": actions}],
        }
    )
    spending = np.diff(np.ravel(model.datacollector.model_vars["cost"]))
    assert np.flatnonzero(spending).tolist() == [12 * year + 2 for year in years]
    assert model.manager.years_worked.max() == 4


def test_a_buffer_among_patches_goes_from_edge_to_edge():
    boxes = [(x, 0, x + 1000, 1000) for x in (0, 1000, 2400, 4000)]
    parcels = {"landscape": {"kind": "patches", "file": write_boxes("p.gpkg", boxes)}}
    manager = finished(tables(start="id == 2", buffer=500) | parcels).manager
    assert manager.effort["net"][0].tolist() == [1, 1, 1, 0]


def test_a_retreat_is_no_spread_at_all():
    late = tables(
        {"probability": 1}, [{"rule": "neighbour_dispersal"}], 8, "1000 * (id == 1)", delay=6
    )
    assert objectives(late | {"objectives": {"it": {"measure": "spread_rate"}}})["it"] >= 0


def test_actions_combine_each_with_its_own_timing():
    action = {"method": "net", "target": "abundance", "sites": 1}
    combined = tables(years=2) | {
        "alternatives": [
            {"name": "both", "actions": {"now": action, "later": action | {"delay": 1}}}
        ]
    }
    assert finished(combined).population.counts[0, 2, 0] == 100 / 8


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ({"measure": "abundance", "within": "id > 3"}, 11 / 4),
        ({"measure": "area_invaded"}, 2e4),
        ({"measure": "area_invaded", "above": 0, "within": "id > 3"}, 2e4),
        ({"measure": "occupied", "within": "id > 3"}, 1 / 6),
        ({"measure": "eradicated", "within": "id > 4"}, 1),
        ({"measure": "removed", "within": "id == 3"}, 75),
        ({"measure": "cost", "discount": 0.25}, 30 + 24),
        ({"measure": "damage", "per_individual": 2, "discount": 0.25}, 111 / 1.25 + 55.5 / 1.25**2),
        ({"measure": "damage", "per_individual": "id == 3", "after": "management"}, 75),
    ],
)
def test_objectives_worked_by_hand(objective, value):
    assert objectives(tables(years=2) | {"objectives": {"it": objective}})["it"] == pytest.approx(
        value
    )


@pytest.mark.parametrize(("zone", "years"), [("id == 1", 0), ("id >= 4", 3), ("id == 9", 6)])
def test_time_to_reach_and_spread_rate(zone, years):
    march = [
        {"rule": "cellular_automaton", "changes": [{"from": "empty", "to": "adult", "each": 1}]}
    ]
    measures = {
        "time": {"measure": "time_to_reach", "within": zone},
        "rate": {"measure": "spread_rate"},
    }
    found = objectives(tables(None, march, 6, "id == 1", sites=0) | {"objectives": measures})
    assert found == pytest.approx({"time": years, "rate": 100})
