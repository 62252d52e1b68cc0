from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

import invasim
from tests.support import ORIGIN, document

TO_DEGREES = Transformer.from_crs(32611, 4326, always_xy=True)

# Beside which line, the species, the date, and whether it was there.
SIGHTINGS = [
    (1, "Pestus major", (2015, 6, 30), True),
    (1, "Pestus major", (2020, 12, 31), True),
    (2, "Pestus major", (2021, 1, 14), True),
    (4, "Pestus major", (2020, 3, 25), False),
    (4, "Pestus majorus", (2020, 3, 25), True),
    (5, "Pestus major", None, True),
]
NORTH_OF = {1: 3500, 2: 2500, 4: 1500, 5: 500}


def gbif(place, name, date, is_there):
    when = "{}-{:02}-{:02}T00:00:00".format(*date) if date else ""
    status = "PRESENT" if is_there else "ABSENT"
    return {
        "scientificName": f"{name} (Pallas, 1771)",
        "occurrenceStatus": status,
        "eventDate": when,
        "decimalLatitude": place[1],
        "decimalLongitude": place[0],
    }


def eddmaps(place, name, date, is_there):
    when, status = (
        "{1}/{2}/{0}".format(*date) if date else "",
        "Positive" if is_there else "Negative",
    )
    return {
        "SciName": name,
        "Status": status,
        "ObsDate": when,
        "Latitude": place[1],
        "Longitude": place[0],
    }


def nas(place, name, date, is_there):
    parts = dict(zip(("Year", "Month", "Day"), date or [""] * 3, strict=True))
    return {"Scientific Name": name, "Latitude": place[1], "Longitude": place[0], **parts,
            "Status": "established" if is_there else "eradicated"}  # fmt: skip


def found(style, **keys):
    places = (TO_DEGREES.transform(*np.add(ORIGIN, (40, NORTH_OF[n]))) for n, *_ in SIGHTINGS)
    rows = [style(place, *rest) for place, (_, *rest) in zip(places, SIGHTINGS, strict=True)]
    lines = (rows[0], *(map(str, row.values()) for row in rows))
    Path("r.csv").write_text("\n".join(map("\t".join, lines)))
    scenario = invasim.load_scenario(document(layers={"found": {"records": "r.csv", **keys}}))
    return scenario.world.layers["found"].values.tolist(), " ".join(scenario.notes)


@pytest.mark.parametrize("style", [gbif, eddmaps, nas])
def test_each_agencys_table_is_filtered_by_species_and_date_with_absences_apart(style):
    counts, notes = found(style)
    assert counts == [2, 1, 0, 1, 1]
    assert "has 2 species" in notes
    assert found(style, species="pestus major")[0] == [2, 1, 0, 0, 1]
    assert found(style, species="Pestus major", absences=True)[0] == [0, 0, 0, 1, 0]
    counts, notes = found(style, species="Pestus major", since="2015-07-01", until=2020)
    assert counts == [1, 0, 0, 0, 0]
    for reason in (
        "1 row of r.csv of other species",
        "1 row of r.csv with no date",
        "2 rows of r.csv from other dates",
        "1 record of absence",
    ):
        assert reason in notes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"species": "Pestis major"}, 'Did you mean "Pestus major"'),
        ({"since": 2030}, "no row of r.csv is left"),
        ({"since": "last year"}, "a year, or a date"),
        ({"snap": 5}, "no record of r.csv is in a site"),
    ],
)
def test_a_filter_that_cannot_work_is_explained(keys, message):
    with pytest.raises(invasim.InputError, match=message):
        found(eddmaps, **keys)


def test_a_column_may_be_averaged_and_rows_chosen_by_a_range():
    assert found(nas, column="Year", combine="mean", where={"Year": {"max": 2020}})[0] == [
        2017.5,
        0,
        0,
        2020,
        0,
    ]


@pytest.mark.parametrize(
    ("column", "word"),
    [("status", "Not_Detected"), ("present", "no"), ("count", "0,0"), ("status", "meh")],
)
def test_an_absence_in_a_table_of_ones_own_is_no_find_and_an_odd_word_is_named(column, word):
    def own(place, name, date, is_there):
        return {"lat": place[1], "lon": place[0], column: "" if is_there else word}

    counts, notes = found(own)
    assert (sum(counts), "meh is taken as a find" in notes) == (
        (6, True) if word == "meh" else (5, False)
    )
