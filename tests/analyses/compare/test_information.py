from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import invasim
from tests.support import document, single_stage


def choice(parameters, engine="expected", count=100, **run):
    """Of those at one site, the share `by_net` or `by_trap` is removed."""
    return document(
        landscape={"kind": "site"},
        species=single_stage(count),
        parameters=parameters,
        methods={name: {"probability": f"by_{name}"} for name in ("net", "trap")},
        rules=[{"rule": "management"}],
        alternatives=[
            {"name": "{method}", "method": ["net", "trap"], "target": "abundance", "sites": 1}
        ],
        run={"engine": engine, **run},
    )


def values(results, column="value"):
    return invasim.value_of_information(results).set_index("parameter")[column].to_dict()


def test_a_case_worked_by_hand():
    # Left by net: 80 or 20, at evens, so 50. By trap: 60 or 30, at 3 to 1, so 52.5. Net is best.
    # Knowing both: 3/8 x 60 + 1/8 x 30 + 1/2 x 20 = 36.25. Knowing net's: (52.5 + 20) / 2 = 36.25.
    # Knowing trap's: 3/4 x 50 + 1/4 x 30 = 45. The weather changes nothing.
    rows = [
        (w, net, trap, sky)
        for net in (0.2, 0.8)
        for w, trap in ((3, 0.4), (1, 0.7))
        for sky in "ab"
    ]
    pd.DataFrame(rows, columns=["weight", "by_net", "by_trap", "weather"]).to_csv(
        "sets.csv", index=False
    )
    results = invasim.run(choice({"table": "sets.csv"}), out="out")
    wanted = {"(all)": 13.75, "by_net": 13.75, "by_trap": 5, "weather": 0}
    assert values(results) == pytest.approx(wanted)
    assert values(results, "confirmed") == pytest.approx(wanted)
    assert set(pd.read_csv("out/information.csv")["best"]) == {"net"}
    assert "by_net (13.8), by_trap (5)" in Path("out/report.html").read_text()


def normal_loss(gap, sd):
    return sd * stats.norm.pdf(gap / sd) - gap * stats.norm.sf(gap / sd)


NORMAL = {
    "by_net": {"distribution": "normal", "mean": 0.52, "sd": 0.08, "min": 0, "max": 1},
    "by_trap": {"distribution": "normal", "mean": 0.5, "sd": 0.04},
}
BY_FORMULA = {
    "(all)": normal_loss(2, np.hypot(8, 4)),
    "by_net": normal_loss(2, 8),
    "by_trap": normal_loss(2, 4),
}


def test_drawn_parameters_match_the_normal_loss_formula():
    results = invasim.run(choice(NORMAL | {"sets": 100_000}))
    assert values(results) == pytest.approx(BY_FORMULA, rel=0.04)
    assert values(results, "confirmed") == pytest.approx(BY_FORMULA, rel=0.04)


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_a_sweeps_points_serve_as_well(design):
    found = values(invasim.sweep(choice(NORMAL), design=design, samples=4096))
    assert list(found.values()) == pytest.approx(list(BY_FORMULA.values()), rel=0.1)


def test_luck_inflates_the_value_and_is_not_confirmed():
    idle = {"distribution": "uniform", "min": 0, "max": 1}
    known = {"by_net": 0.5, "by_trap": 0.5, "idle": idle, "sets": 2000}
    results = invasim.run(choice(known, "counts", replicates=4))
    assert values(results)["(all)"] > 1
    assert max(values(results, "confirmed").values()) < 0.15
    assert np.isnan(
        values(invasim.run(choice(known, "counts", replicates=1)), "confirmed")["(all)"]
    )
