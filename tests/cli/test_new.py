import math
from pathlib import Path

import pandas as pd
import pytest

import invasim

# An invented case, in the layout of PVAInvadR's files.
TENCH = {
    "species": "Tench", "A": 5, "AR": 1, "nS": 1, "nT": 4, "dt": 2, "n_sim": 20, "n_gear": 1,
    "t_start_R": 1, "t_start_A": 1, "V0": "800;800", "reck": 4, "p_can": 0, "K": 0.5, "afec": 900,
    "Wmat": 0.1, "t_spn": "2;3", "Ms": 1, "Bs": 1, "V1": 100, "bet": 0.5, "cann_a": 1, "sd_S": 0,
    "UR": 0.2, "UA": 0.3, "samp_A": 2, "E_R": 0, "E_A": 2, "C_f_R": 0, "C_f_A": 50, "C_E_R": 0,
    "C_E_A": 5, "r": 0, "v_a": 0.01, "v_b": -1, "v_c": 0.01, "v_d": 3, "init_NA": "NA;NA",
}  # fmt: skip


def parameter_file(quote="'", **changes):
    rows = [("Parameters", "values"), *(TENCH | changes).items()]
    lines = (",".join(f"{quote}{cell}{quote}" for cell in (*row, "a note")) for row in rows)
    Path("tench.csv").write_text("\n".join(lines))
    return "tench.csv"


@pytest.mark.parametrize("quote", ["'", '"', ""])
def test_a_parameter_file_becomes_a_scenario_that_runs(invoke, quote):
    assert "tench.toml" in invoke("new", parameter_file(quote))
    assert "# reck" in Path("tench.toml").read_text()
    model = invasim.InvasionModel(invasim.load_scenario("tench.toml"), "control", engine="expected")
    model.step()
    assert model.manager.total_removed == pytest.approx(100 * (1 - 0.7**2))
    assert model.manager.spent == pytest.approx(60)


def test_a_workbook_with_decimal_commas_and_other_columns_first_gives_the_same():
    rows = [("a note", str(value).replace(".", ","), name) for name, value in TENCH.items()]
    pd.DataFrame(rows, columns=["Description", "Values", "Parameters"]).to_excel("book.xlsx")
    plain, saved = (invasim.load_scenario(invasim.new(f)) for f in (parameter_file(), "book.xlsx"))
    assert saved.document | {"description": ""} == plain.document | {"description": ""}


@pytest.mark.parametrize("saved", [{"index_label": "No"}, {"header": False, "index": False}])
def test_numbered_rows_or_no_header_give_the_same(saved):
    pd.DataFrame(TENCH.items(), columns=["Parameter", "Estimate"]).to_csv("own.csv", **saved)
    plain, own = (invasim.load_scenario(invasim.new(f)) for f in (parameter_file(), "own.csv"))
    assert own.document | {"description": ""} == plain.document | {"description": ""}


def test_the_lake_fills_to_the_files_equilibrium():
    scenario = invasim.load_scenario(
        invasim.new(parameter_file(dt=1, t_spn="1;2", samp_A=1, nT=99))
    )
    model = invasim.InvasionModel(scenario, "none", engine="expected")
    model.run_model()
    assert math.isclose(model.population.counts.sum(), 800, rel_tol=1e-6)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"reck": 1}, "must be above 1"),
        ({"Wmat": 0.99}, "no age is mature"),
        ({"t_spn": "2;2"}, "spawning window is empty"),
        ({"K": "NA"}, 'no value for "K"'),
        ({"UA": "0.1;0.2"}, "must be one number"),
        ({"dt": 0.3}, "share of a year that divides"),
        ({"afec": "1,200"}, "with decimal points"),
        ({"UA": 1.5}, "shares from 0 to 1"),
    ],
)
def test_a_file_that_cannot_work_is_refused_and_nothing_is_written(invoke, changes, reason):
    assert reason in invoke("new", parameter_file(**changes), status=2)
    assert not Path("tench.toml").exists()


def test_an_example_is_copied_and_edits_are_not_lost(invoke):
    invoke("new", "bass")
    assert invasim.load_scenario("bass.toml").document == invasim.load_scenario("bass").document
    Path("bass.toml").write_text("# mine")
    assert "--force" in invoke("new", "bass", status=2)
    assert Path("bass.toml").read_text() == "# mine"
