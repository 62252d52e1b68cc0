import numpy as np
import pytest
from scipy import stats

import invasim
from tests.support import SIGNIFICANCE, document, finished, fit, grid, single_stage

SITE = {"kind": "site"}
TWO = {"stages": ["seed", "plant"], "initial": {"count": 100, "stages": [4, 1]}}


@pytest.mark.parametrize(
    ("rule", "start", "end"),
    [
        ({"rule": "logistic_growth", "rate": 0.5, "capacity": 100}, 40, 52),
        ({"rule": "logistic_growth", "rate": 0.5, "capacity": 100}, 200, 100),
        ({"rule": "logistic_growth", "rate": 0.5, "capacity": 100}, 900, 0),
        ({"rule": "ricker_growth", "rate": 0.5, "capacity": 100}, 40, 40 * np.exp(0.3)),
        ({"rule": "ricker_growth", "rate": 0, "capacity": 0}, 40, 0),
        ({"rule": "beverton_holt_growth", "rate": 0.5, "capacity": 100}, 40, 50),
        ({"rule": "crowding", "half": 20}, 60, 15),
        ({"rule": "crowding", "half": 20, "form": "ricker"}, 60, 7.5),
        ({"rule": "allee_effect", "half": 20}, 60, 45),
        ({"rule": "arrivals", "number": "3 * year"}, 1, 4),
    ],
)
def test_one_step_worked_by_hand(rule, start, end):
    model = finished(document(landscape=SITE, species=single_stage(start), rules=[rule]))
    assert model.population.counts.item() == pytest.approx(end)


@pytest.mark.parametrize(("start", "grows"), [(9, False), (11, True)])
def test_an_allee_effect_makes_a_threshold(start, grows):
    rules = [{"rule": "allee_effect", "half": 10}, {"rule": "reproduction", "offspring": 1}]
    tables = document(landscape=SITE, species=single_stage(start), rules=rules)
    end = finished(tables, **{"time.years": 20}).population.counts.item()
    assert end > 1000 if grows else end < 0.01


def test_a_seed_bank():
    rule = {"rule": "seed_bank", "seeds": "seed", "into": "plant", "germination": 0.25}
    rules = [rule | {"decay": 0.1, "establishment": 0.5}]
    counts = finished(document(landscape=SITE, species=TWO, rules=rules)).population.counts
    assert counts.ravel() == pytest.approx([52, 30])


@pytest.mark.parametrize(
    ("exact", "law"), [(False, stats.poisson(7)), (True, stats.binom(2, 0.5, 6))]
)
def test_repeated_arrivals(exact, law):
    rules = [{"rule": "arrivals", "number": "3.5 * (id == 777)", "exact": exact}]
    tables = document(landscape=grid(30, 30), species=single_stage(0), rules=rules)
    counts = finished(tables, None, 2000, "counts", **{"time.years": 2}).population.counts
    assert counts.sum() == counts[:, 776].sum()
    assert fit(counts[:, 776, 0], law) > SIGNIFICANCE


def log_growth(**noise):
    """[run, site], after two years of monthly growth by a lognormal factor."""
    tables = document(
        time={"step": "month", "years": 2},
        noise={"weather": {"distribution": "normal", "mean": 0, "sd": 0.05, **noise}},
        species=single_stage(1),
        rules=[{"rule": "survival", "probability": "0.5 * exp(weather)"}],
    )
    return np.log(finished(tables, runs=3000).population.counts[..., 0] * 2**24)


@pytest.mark.parametrize(("every", "sd"), [("step", 24**0.5), ("year", 12 * 2**0.5), ("run", 24)])
def test_noise_is_drawn_as_often_as_asked(every, sd):
    growth = log_growth(every=every)
    assert stats.kstest(growth[:, 0], stats.norm(0, 0.05 * sd).cdf).pvalue > SIGNIFICANCE
    assert (growth == growth[:, :1]).all()


def test_noise_by_site_is_independent():
    assert abs(np.corrcoef(log_growth(by_site=True).T)[0, 1]) < 0.07


def test_a_manager_does_not_foresee_the_weather():
    tables = document(
        noise={"weather": {"distribution": "uniform", "min": 0, "max": 1, "by_site": True}},
        methods={"net": {"probability": 0.5}},
        rules=[{"rule": "management"}, {"rule": "survival", "probability": "weather"}],
        alternatives=[{"name": "a", "method": "net", "target": "growth", "sites": 1}],
    )
    assert (finished(tables, runs=20).manager.years_worked[:, 0] == 1).all()


def test_stable_stages_wait_for_real_reproduction():
    def start(**keys):
        rules = [
            {"rule": "ageing", "months": "feb"},
            {"rule": "survival", "probability": [0.8, 0.9]},
        ]
        tables = document(
            time={"step": "month", "years": 1},
            species=TWO | {"initial": {"count": 100}},
            rules=[{"rule": "reproduction", "offspring": 0, "months": "jan"}] * keys.pop("idle")
            + [*rules, {"rule": "reproduction", "offspring": [0, 30], "months": "jun"}],
        )
        return invasim.InvasionModel(invasim.load_scenario(tables), engine="expected").population

    assert start(idle=1).counts == pytest.approx(start(idle=0).counts)


def test_an_allee_effect_plays_no_part_in_the_stable_stages():
    def start(*more):
        rules = [{"rule": "stage_matrix", "matrix": [[0, 4], [0.5, 0.5]]}, *more]
        tables = document(species=TWO | {"initial": {"count": 100}}, rules=rules)
        return invasim.InvasionModel(invasim.load_scenario(tables), engine="expected").population

    assert start({"rule": "allee_effect", "half": 1, "stages": "seed"}).counts == pytest.approx(
        start().counts
    )


@pytest.mark.parametrize("engine", ["expected", "counts", "hybrid"])
def test_dispersal_alongside_growth_moves_only_those_who_were_there(engine):
    moving = {"rule": "gravity_dispersal", "leave": 0.25, "attractiveness": 1, "decay": 0}
    tables = document(
        landscape=grid(1, 2),
        species=single_stage("where(id == 1, 40, 160)"),
        rules=[{"rule": "logistic_growth", "rate": 0.5, "capacity": 100, "alongside": moving}],
    )
    counts = finished(tables, runs=200, engine=engine).population.counts[..., 0]
    error = 4 * counts.std(axis=0) / np.sqrt(200) + 1e-9
    assert (np.abs(counts.mean(axis=0) - [40 + 12 + 30, 160 - 48 - 30]) <= error).all()
