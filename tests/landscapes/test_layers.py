from pathlib import Path

import pytest

import invasim
from invasim import InputError
from invasim.settings.calendar import MONTHS
from tests.support import document, finished

CLEAN = "site,warmth\n1,10\n2,20\n3,30\n4,40\n5,50\n"


def layer(text, encoding="utf-8", **settings):
    Path("table.csv").write_bytes(text.encode(encoding))
    layers = {"warmth": {"file": "table.csv", "id": "site", "column": "warmth", **settings}}
    scenario = invasim.load_scenario(document(layers=layers))
    return scenario.world.layers["warmth"].values.tolist(), scenario.notes


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", " ; ").replace("\n", "\r\n\r\n"), "utf-8"),
        (CLEAN.upper(), "utf-8"),
        ('site,warmth\n5,50\n"004",40\n3.0,30\n2,2e1\n1,10', "utf-8"),
    ],
)
def test_a_table_is_joined_by_id_however_it_was_saved(text, encoding):
    assert layer(text, encoding) == ([10, 20, 30, 40, 50], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("5,50", "99,50"), "no row for the site 5, and no site .* id 99"),
        (CLEAN + "6,60\n", "no site on the map for the id 6"),
        (CLEAN + "5,60\n", "repeats the id 5"),
        (CLEAN.replace("30", ""), "blanks for 1 site: 3"),
        (CLEAN.replace("30", "warm"), 'row 4: "warm"'),
        (CLEAN.replace("30", "30,5"), "row 4: it has 3 cells"),
        (CLEAN.replace("warmth", "warmt"), 'Did you mean "warmt"'),
        ("", "needs a header row"),
    ],
)
def test_a_bad_table_is_explained(text, message):
    with pytest.raises(InputError, match=f"layers.warmth: table.csv.*{message}"):
        layer(text)


def test_gaps_and_extra_rows_can_be_allowed_and_are_reported():
    values, notes = layer(CLEAN.replace("5,50", "99,50"), fill=7, extra_rows="ignore")
    assert values == [10, 20, 30, 40, 7]
    assert notes == [
        "Ignored 1 row of table.csv with no site: 99.",
        "Filled blanks in table.csv with 7 for 1 site: 5.",
    ]


def test_a_monthly_layer_follows_the_calendar():
    header = ",".join(name.title() for name in reversed(MONTHS))
    rows = (
        ",".join([str(site), *(str(m / 100) for m in range(12, 0, -1))]) for site in range(1, 6)
    )
    Path("months.csv").write_text("\n".join([f"site,{header}", *rows]))
    model = finished(
        document(
            time={"step": "month", "start": "nov", "years": 1},
            layers={"month_number": {"file": "months.csv", "id": "site", "by": "month"}},
            rules=[{"rule": "survival", "probability": "month_number"}],
        )
    )
    abundance = [step[0] for step in model.datacollector.model_vars["abundance"][:4]]
    assert abundance == pytest.approx([500, 55, 55 * 0.12, 55 * 0.12 * 0.01])


def test_columns_of_the_map_may_hold_numbers_or_text():
    model = finished(
        document(layers={"depth": {"column": "depth"}, "creek": {"column": "creek"}}),
        **{"species.initial.count": "depth * (creek == 'C')"},
    )
    assert model.population.counts.ravel().tolist() == [0, 0, 0, 4, 5]
