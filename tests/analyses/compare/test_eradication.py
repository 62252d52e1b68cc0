import math

import pytest
from scipy import stats

import invasim
from tests.support import document, single_stage

RUNS = 300


@pytest.fixture(scope="module")
def results():
    """Each of four is caught in a year with a chance of a half."""
    measures = ("eradicated", "time_to_eradicate", "cost", "abundance")
    tables = document(
        time={"step": "year", "years": 3},
        landscape={"kind": "site"},
        species=single_stage(4),
        methods={"net": {"catchability": math.log(2), "cost": 10}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "none"}, {"name": "net", "gears": "net"}],
        objectives={name: {"measure": name} for name in measures},
        run={"replicates": RUNS},
    )
    return invasim.run(invasim.load_scenario(tables))


def test_the_table_matches_theory(results):
    none, net = invasim.eradication_table(results).itertuples()
    gone_by = [(1 - 0.5**years) ** 4 for years in range(4)]
    assert net.probability_low < gone_by[3] < net.probability_high
    assert net.years == pytest.approx(3 - sum(gone_by[:3]), abs=0.1)
    assert (net.yearly_cost, net.total_cost) == pytest.approx((10, 10 * net.years))
    assert (none.probability, none.years, none.abundance, none.total_cost) == (0, 3, 4, 0)


def test_the_interval_is_wilsons(results):
    for row in invasim.eradication_table(results).itertuples():
        wilson = stats.binomtest(round(row.probability * RUNS), RUNS).proportion_ci(method="wilson")
        assert (row.probability_low, row.probability_high) == pytest.approx(wilson, abs=1e-6)


def test_it_is_saved_and_reported(results, tmp_path):
    invasim.save_results(results, "out")
    assert (tmp_path / "out/eradication.csv").read_text().startswith("alternative,yearly_cost")
    assert "Eradication" in (tmp_path / "out/report.html").read_text()
    assert "eradication" in invasim.figures(invasim.load_results("out"))


def test_it_needs_its_objective():
    with pytest.raises(invasim.InputError, match='measure = "eradicated"'):
        invasim.eradication_table(invasim.run(invasim.load_scenario(document())))


def test_final_abundance_is_of_all_at_the_end_and_means_are_not_called_chances(tmp_path):
    tables = document(
        time={"step": "year", "years": 3},
        rules=[{"rule": "survival", "probability": 0.5}],
        objectives={"gone": {"measure": "eradicated"}, "early": {"measure": "abundance", "at": 1}},
        run={"engine": "expected", "replicates": 5},
    )
    (row,) = invasim.eradication_table(
        invasim.run(invasim.load_scenario(tables), out="out")
    ).itertuples()
    assert (row.abundance, row.probability_high) == (500 / 8, 0)
    assert "These are not chances of eradication" in (tmp_path / "out/report.html").read_text()
