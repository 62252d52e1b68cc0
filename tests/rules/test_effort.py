"""Diminishing returns and handling time, as properties of any method."""

import numpy as np
import pytest
from scipy import special

from tests.support import document, objectives


def caught(method, effort=1, **overrides):
    """Of 100 at one site."""
    tables = document(
        landscape={"kind": "site"},
        methods={"m": method},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "a", "method": "m", "target": "everywhere", "sites": 1}],
        run={"engine": "expected"},
    )
    tables["alternatives"][0]["effort"] = effort
    return 100 - objectives(tables, **overrides)["abundance"]


@pytest.mark.parametrize("method", [{"quota": 9}, {"probability": 0.3}, {"catchability": 0.2}])
def test_diminishing_returns_are_logarithmic(method):
    assert caught(method | {"diminishing": 2}, 3) == pytest.approx(caught(method, np.log(7) / 2))


def test_a_gear_with_handling_time_follows_rogers_equation():
    rate, time, effort = 0.4, 0.05, 3
    lambert = special.lambertw(rate * time * 100 * np.exp(rate * (time * 100 - effort))).real
    expected = 100 - lambert / (rate * time)
    assert caught({"catchability": rate, "handling_time": time}, effort) == pytest.approx(expected)


def test_handling_takes_its_share_of_the_effort():
    # Of one pass, 0.02 x the catch goes on handling, and the rest catches at the usual rate.
    assert caught({"probability": 0.5, "handling_time": 0.02}) == pytest.approx(25)
    assert caught({"quota": 50, "handling_time": 0.02}) == pytest.approx(25)


def test_with_chance_the_mean_catch_is_the_same():
    gear = {"catchability": 0.4, "handling_time": 0.05, "diminishing": 1}
    by_chance = caught(gear, 3, **{"run.engine": "counts", "run.replicates": 4000})
    assert by_chance == pytest.approx(caught(gear, 3), abs=0.3)
