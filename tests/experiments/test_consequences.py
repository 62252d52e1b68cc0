import pandas as pd

import invasim


def table(rows, goals=("minimise", "minimise"), unit="number"):
    """Each row is a name, a group, and (mean, min, max) for the objectives x and y."""
    summary = pd.DataFrame(
        {"alternative": name, "objective": objective, "q025": low, "q975": high}
        | {"mean": mean, "min": low, "max": high}
        for name, _, *outcomes in rows
        for objective, (mean, low, high) in zip("xy", outcomes, strict=True)
    )
    record = {
        "alternatives": [{"name": name, "group": group} for name, group, *_ in rows],
        "objectives": [
            {"name": n, "goal": g, "unit": unit} for n, g in zip("xy", goals, strict=True)
        ],
    }
    results = invasim.Results(summary, None, None, None, None, {}, record)
    return invasim.consequence_table(results).set_index("alternative")


ROWS = [
    ("risky", "small", (1, 0, 9), (5, 5, 5)),
    ("steady", "small", (2, 2, 2), (5, 5, 5)),
    ("twin", "small", (2, 2, 2), (5, 5, 5)),
    ("trade-off", "small", (3, 3, 3), (4, 4, 4)),
    ("lavish", "large", (0, 0, 0), (0, 0, 0)),
]


def test_dominance_is_judged_by_mean_and_by_worst_run_within_an_effort_level():
    found = table(ROWS)
    assert found["dominated_on_mean_by"].tolist() == ["", "risky", "risky", "", ""]
    assert found["dominated_on_worst_by"].tolist() == ["steady; twin; trade-off", "", "", "", ""]
    assert found["pareto_on_mean"].tolist() == [True, False, False, True, True]
    assert found.loc["risky", "x_worst"] == 9


def test_an_objective_to_maximise_has_its_worst_at_the_bottom():
    found = table(ROWS, goals=("maximise", "minimise"))
    assert found.loc["risky", "x_worst"] == 0
    assert found["pareto_on_mean"].tolist() == [False, False, False, True, True]


def test_with_cost_as_an_objective_all_are_rivals():
    assert table(ROWS, unit="cost")["pareto_on_mean"].tolist() == [False] * 4 + [True]
