import numpy as np
import pytest
from scipy import stats

import invasim
from tests.support import ENGINES, FORK, SIGNIFICANCE, document, finished, fit, write_lines

STAGES = {"stages": ["a", "b", "c"], "groups": {"grown": ["b", "c"]}}
SPECIES = STAGES | {"initial": {"count": 60, "stages": [1, 2, 3]}}


def after(*rules, **tables):
    return finished(document(species=SPECIES, rules=list(rules)) | tables).population


@pytest.mark.parametrize(
    ("rule", "counts"),
    [
        ({"rule": "survival", "probability": 0.5}, [5, 10, 15]),
        ({"rule": "survival", "probability": [1, 0.5, "id / 10"]}, [10, 10, 3]),
        ({"rule": "survival", "probability": {"a": 0.1, "grown": 1}}, [1, 20, 30]),
        ({"rule": "ageing"}, [0, 10, 50]),
        ({"rule": "reproduction", "offspring": [0, 1, 2]}, [90, 20, 30]),
        ({"rule": "reproduction", "offspring": 1, "into": "b"}, [10, 80, 30]),
        ({"rule": "ceiling", "capacity": "0.45 * area"}, [0, 15, 30]),
        ({"rule": "ceiling", "capacity": 45, "first": "oldest"}, [10, 20, 15]),
        ({"rule": "ceiling", "capacity": 30, "first": "random"}, [5, 10, 15]),
        ({"rule": "ceiling", "capacity": 45, "stages": "grown"}, [10, 15, 30]),
        ({"rule": "ceiling", "capacity": 1000}, [10, 20, 30]),
    ],
)
def test_a_rule_gives_the_counts_worked_by_hand(rule, counts):
    assert after(rule).counts[0, 0] == pytest.approx(counts)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_fractional_capacity_is_never_exceeded(engine):
    model = finished(document(rules=[{"rule": "ceiling", "capacity": 10.7}]), engine=engine)
    assert model.population.counts[0, 0, 0] == pytest.approx(10.7 if engine == "expected" else 10)


def test_a_rule_acts_only_in_its_months():
    rule = {"rule": "survival", "probability": 0.5, "months": ["January", "jul"]}
    population = after(rule, time={"step": "month", "start": "mar", "years": 2})
    assert population.counts.sum() == pytest.approx(300 / 16)


MOVE = {"rule": "river_movement", "leave": 0.5, "downstream": 0.8}


@pytest.mark.parametrize(
    ("start", "counts", "escaped"),
    [(1, [60, 40, 0, 0, 0], 0), (4, [0, 5, 5, 50, 40], 0), (5, [0, 0, 0, 10, 50], 40)],
    ids=["headwater", "confluence", "outlet"],
)
def test_river_movement(start, counts, escaped):
    species = {"stages": ["adult"], "initial": {"count": f"100 * (id == {start})"}}
    population = after(MOVE, species=species)
    assert population.counts.ravel() == pytest.approx(counts)
    assert population.escaped.item() == pytest.approx(escaped)


def test_leavers_split_evenly_at_a_braid_and_other_stages_stay():
    write_lines("braid.gpkg", FORK.lines | {6: [(0, 2000), (300, 1500), (0, 1000)]})
    population = after(
        MOVE | {"stages": "grown", "leave": [1, 0], "downstream": 1},
        landscape={"kind": "river", "file": "braid.gpkg"},
        species=STAGES | {"initial": {"count": "60 * (id == 2)", "stages": [1, 2, 3]}},
    )
    assert population.counts[0, [1, 3, 5]] == pytest.approx(
        np.array([[10, 0, 30], [0, 10, 0], [0, 10, 0]]), rel=1e-12
    )


LIFE = [
    {"rule": "survival", "probability": [0.8, 0.95, 0.9]},
    {"rule": "ageing", "months": ["jun"]},
    {"rule": "reproduction", "months": ["jun"], "offspring": [0, "10 * id", 40]},
    {"rule": "ceiling", "capacity": 0},
    MOVE | {"stages": "grown"},
]


def start(initial, rules=LIFE, month="jun", **options):
    time = {"step": "month", "start": month, "years": 1}
    tables = document(time=time, species=STAGES | {"initial": initial}, rules=rules)
    return invasim.InvasionModel(invasim.load_scenario(tables), **options).population.counts


@pytest.mark.parametrize("month", ["jun", "jan"])
def test_stable_stages_are_the_eigenvector_just_after_reproduction(month):
    counts = start({"count": 1000, "stages": "stable"}, month=month, engine="expected")
    a, b, c = np.array([0.8, 0.95, 0.9]) ** 12
    for site in range(5):
        values, vectors = np.linalg.eig(
            [[a * 10 * (site + 1), b * 40, c * 40], [a, 0, 0], [0, b, c]]
        )
        stable = np.abs(vectors[:, values.real.argmax()])
        assert counts[0, site] == pytest.approx(1000 * stable / stable.sum())


def test_stable_stages_of_a_species_that_cannot_last_are_all_the_first():
    doomed = [{"rule": "survival", "probability": 0}, *LIFE[1:]]
    assert start({"count": 7}, doomed, engine="counts")[0, 0].tolist() == [7, 0, 0]


def test_with_chance_the_start_is_rounded_and_split_by_a_multinomial():
    counts = start({"count": 19.6, "stages": [1, 2, 5]}, replicate=range(1, 2001))
    assert (counts.sum(axis=2) == 20).all()
    for stage, share in enumerate([1 / 8, 2 / 8, 5 / 8]):
        assert fit(counts[..., stage].ravel(), stats.binom(20, share)) > SIGNIFICANCE


def test_a_group_shares_the_start_evenly():
    assert start({"count": 8, "stages": "grown"}, engine="expected")[0, 0].tolist() == [0, 4, 4]
