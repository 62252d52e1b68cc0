"""Which records count, where they fall, and when."""

import zipfile
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import invasim
from invasim.gis_data import sheets
from tests.support import FORK, ORIGIN, layer_of, write_boxes, write_raster

PLACE = {"x": "x", "y": "y", "crs": "EPSG:32611"}
SPOTS = np.add([(50, -50), (150, -50), (250, -50)], ORIGIN)


@pytest.fixture(autouse=True)
def _land():
    write_raster("land.tif", np.ones((4, 4), "u1"))


def found(columns, **keys):
    """In the first three cells, from a row in each."""
    pd.DataFrame({"x": SPOTS[:, 0], "y": SPOTS[:, 1], **columns}).to_csv("finds.csv", index=False)
    values, notes = layer_of({"records": "finds.csv", **PLACE, **keys})
    return values[:3], notes


def write_shapes(name, shapes, **columns):
    placed = [shapely.transform(shape, lambda points: points + ORIGIN) for shape in shapes]
    geopandas.GeoDataFrame(columns, geometry=placed, crs=32611).to_file(name)
    return name


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("Result", ["Positive", "Negative", "neg"]),
        ("outcome", ["found", "Not found", "not detected"]),
        ("PA", [1, 0, 0]),
        ("number", [5, 0, 0]),
        ("Abundance", [0.5, 0, 0]),
        ("catch", [5, 0, 0]),
    ],
)
def test_a_column_that_plainly_tells_finds_from_absences_is_used(column, cells):
    values, notes = found({column: cells})
    assert values == [1, 0, 0]
    assert f'by "{column}"' in notes
    assert "Warning" not in notes


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("eDNA", ["Positive", "Negative", "Negative"]),
        ("snails_seen", ["yes", "no", "no"]),
        ("crayfish", [5, 0, 0]),
        ("Density_m2", [0.25, 0, 0]),
    ],
)
def test_a_column_that_may_tell_them_is_named_and_can_be_chosen(column, cells):
    values, notes = found({column: cells})
    assert values == [1, 1, 1]
    assert f'Warning: by its column "{column}", 2 rows' in notes
    for presence, right in ((column, [1, 0, 0]), (True, [1, 1, 1])):
        values, notes = found({column: cells}, presence=presence)
        assert (values, "Warning" in notes) == (right, False)


@pytest.mark.parametrize(
    "columns",
    [
        {"number": [0, 1, 2]},
        {"depth": [3, 0, 0]},
        {"verified": ["yes", "no", "no"]},
        {"county": ["Okanogan", "None", "Chelan"]},
        {"OccStatus": "Positive", "InfestAcre": [2, 0, 0]},
    ],
)
def test_other_columns_with_zeros_are_left_alone(columns):
    values, notes = found(columns)
    assert (values, "Warning" in notes) == ([1, 1, 1], False)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_names_that_a_shapefile_cut_short_are_known():
    columns = {
        "occurrenceID": ["a1", "a2", "a3", "a4"],
        "occurrenceStatus": ["PRESENT", "ABSENT", "PRESENT", "PRESENT"],
        "individualCount": [7, 1, 0, 2],
        "scientificName": ["Aa bb"] * 3 + ["Cc dd"],
    }
    points = shapely.points([(50, -50), (150, -50), (250, -50), (350, -50)])
    layer = {"records": write_shapes("finds.shp", points, **columns), "species": "Aa bb"}
    values, notes = layer_of(layer | {"column": "individualCount"})
    assert values[:4] == [7, 0, 0, 0]
    assert 'Read the column "individual"' in notes
    assert "Warning" not in notes


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"coordinateUncertaintyInMeters": [10, None, 27000]}, "1 uncertain by more than 200 m"),
        ({"coordinates_obscured": [False, False, True]}, "1 obscured"),
        ({"informationWithheld": ["", "", "Coordinate uncertainty increased"]}, "1 obscured"),
        ({"captive_cultivated": [False, False, True]}, "1 cultivated"),
        ({"basisOfRecord": ["HUMAN_OBSERVATION", "", "LIVING_SPECIMEN"]}, "1 cultivated"),
    ],
)
def test_doubtful_records_are_counted_and_can_be_left_out(columns, said):
    values, notes = found(columns)
    assert (values, said in notes) == ([1, 1, 1], True)
    for doubtful, right in (("drop", [1, 1, 0]), ("keep", [1, 1, 1])):
        values, notes = found(columns, doubtful=doubtful)
        assert (values, "Warning" in notes) == (right, False)


@pytest.mark.parametrize(
    ("written", "first_day"),
    [
        ("1979/1980", "1979-01-01"),
        ("2019-01-15/30", "2019-01-15"),
        ("2019-03/05", "2019-03-01"),
        ("2019-02-15/03-20", "2019-02-15"),
        ("2007-03-01T13:00:00Z/2008-05-11T15:30:00Z", "2007-03-01"),
        ("20190115/20190130", "2019-01-15"),
        ("2019-01-15/P1M", "2019-01-15"),
        ("P1M2D/2019-03-15", "2019-02-13"),
        ("2019-W03-2", "2019-01-15"),
        ("2019-046", "2019-02-15"),
        ("2019/03", "2019-03-01"),
        ("2019/03/04", "2019-03-04"),
        ("5 Sep. 2020", "2020-09-05"),
        ("44000", "2020-06-18"),
        ("44000.75", "2020-06-18"),
    ],
)
def test_a_date_stands_for_its_first_day(written, first_day):
    dates = {"eventDate": [written, "1900-01-01", "2100-01-01"]}
    assert found(dates, since=first_day, until=first_day)[0] == [1, 0, 0]


def test_dates_in_parts_are_read_or_refused():
    parts = {"Year": 2020, "Month": ["10", "Sep.", ""], "Day": [5, 0, None]}
    assert found(parts, since="2020-09-01")[0] == [1, 1, 0]
    for slip, part in (
        ({"Month": "Spring"}, "month"),
        ({"Month": 13}, "month"),
        ({"Day": 31}, "day"),
    ):
        with pytest.raises(invasim.InputError, match=rf'row \d.*"{part}"'):
            found(parts | slip, since=2000)


def test_a_polygon_is_in_every_cell_that_it_covers_and_shares_its_amount():
    boxes = [(0, -200, 150, -100), (310, -20, 320, -10)]
    for crs in (32611, 4326):
        layer = {"records": write_boxes(f"{crs}.gpkg", boxes, crs, stems=[30, 4])}
        assert layer_of(layer)[0][:8] == [0, 0, 0, 1, 1, 1, 0, 0]
        assert layer_of(layer | {"column": "stems"})[0][3:6] == pytest.approx([4, 20, 10], 1e-4)
        assert layer_of(layer | {"column": "stems", "combine": "max"})[0][3:6] == [4, 30, 30]


def test_a_line_is_in_every_cell_that_it_crosses_and_each_of_several_points_counts():
    shapes = [
        shapely.LineString([(10, -95), (210, -115)]),
        shapely.MultiPoint([(50, -350), (350, -350)]),
    ]
    values, _ = layer_of({"records": write_shapes("a.gpkg", shapes, n=[200, 2]), "column": "n"})
    right = [[50, 0, 0, 0], [40, 100, 10, 0], [0, 0, 0, 0], [1, 0, 0, 1]]
    assert values == pytest.approx(np.ravel(right))


def test_shapes_are_placed_on_rivers_and_lakes():
    river = {"kind": "river", "file": str(FORK.path), "id": "id"}
    beside = shapely.LineString([(20, 3900), (20, 2100)])
    assert layer_of({"records": write_shapes("a.gpkg", [beside])}, river)[0] == [1, 1, 0, 0, 0]
    valley = shapely.box(-50, 100, 50, 1900)
    assert layer_of({"records": write_shapes("b.gpkg", [valley])}, river)[0] == [0, 0, 0, 1, 1]
    boxes = [(0, 0, 100, 100), (200, 0, 300, 100), (400, 0, 500, 100)]
    lakes = {"kind": "patches", "file": write_boxes("lakes.gpkg", boxes)}
    shapes = [shapely.box(50, 0, 250, 50), shapely.box(520, 0, 530, 10)]
    assert layer_of({"records": write_shapes("c.gpkg", shapes)}, lakes)[0] == [1, 1, 1]


@pytest.mark.parametrize("area", ["m2", "hectares * 10000"])
def test_a_point_with_an_area_holds_what_lies_in_its_disc(area):
    Path("lakes.csv").write_text("x,y,m2\n500000,5000000,5e8\n511000,5000300,100\n")
    Path("finds.csv").write_text("x,y\n503000,5000000\n511000,5000000\n500000,5020000\n")
    lakes = {"kind": "patches", "file": "lakes.csv", "area": area, **PLACE}
    more = {"layers": {"m2": {"column": "m2"}}, "parameters": {"hectares": "m2 / 10000"}}
    values, notes = layer_of({"records": "finds.csv", **PLACE}, lakes, **more)
    assert (values, "1 fell outside" in notes) == ([2, 0], True)


def test_a_table_is_found_in_a_zip():
    found({})
    with zipfile.ZipFile("one.zip", "w") as one, zipfile.ZipFile("two.zip", "w") as two:
        for name in ("occurrence.txt", "verbatim.txt"):
            one.write("finds.csv", name)
        one.writestr("citations.txt", "Cite this.")
        for name in ("a.csv", "b.csv"):
            two.write("finds.csv", f"all/{name}")
    assert sum(layer_of({"records": "one.zip", **PLACE})[0]) == 3
    assert sum(layer_of({"records": "two.zip#b.csv", **PLACE})[0]) == 3
    with pytest.raises(invasim.InputError, match=r'Name one, as "two\.zip#all/a\.csv"'):
        layer_of({"records": "two.zip", **PLACE})


@pytest.mark.parametrize(
    "units",
    [
        "m,m,individuals",
        "(m),[m],",
        "metres,metres,no./m2",
        "-,-,",
        "m,m,1",
        "m,m,NTU",
        ",,\u00b5g/L",
    ],
)
def test_a_row_of_units_is_passed_over(units):
    Path("finds.csv").write_text(f"x,y,n\n{units}\n500050,4999950,4\n500150,4999950,2\n")
    values, notes = layer_of({"records": "finds.csv", "column": "n", **PLACE})
    assert (values[:3], "row of units" in notes) == ([4, 2, 0], True)


def test_headings_for_groups_of_columns_are_passed_over():
    Path("finds.csv").write_text("Place,Found,\nx,y,n\n500050,4999950,4\n500150,4999950,2\n")
    assert layer_of({"records": "finds.csv", "column": "n", **PLACE})[0][:3] == [4, 2, 0]


def test_a_slip_in_the_first_row_is_not_taken_for_units():
    Path("finds.csv").write_text(
        "x,y,n\nlost,lost,many\n500050,4999950,4\n500150,4999950,2\n,,\n1,2,x"
    )
    with pytest.raises(invasim.InputError):
        layer_of({"records": "finds.csv", "column": "n", **PLACE})


def test_a_format_in_the_last_column_adds_no_cells():
    book = openpyxl.Workbook()
    for number, row in enumerate([["x", None, "y"], [1, None, 2]], 1):
        book.active.append(row)
        book.active.cell(number, 16384).number_format = "0.00"
    book.save("wide.xlsx")
    rows = sheets._sheet_rows(Path("wide.xlsx").read_bytes(), Path("wide.xlsx"), None, [])
    assert rows == {1: ["x", "", "y"], 2: ["1", "", "2"]}


def test_new_names_the_records_that_it_could_not_use_and_offers_their_columns(capsys):
    Path("finds.csv").write_text("plot,POINT_E,POINT_N\n1,500150,4999850\n")
    draft = invasim.new(landscape="land.tif", records="finds.csv")
    said = capsys.readouterr().err
    offer = 'found = { records = "finds.csv", x = "POINT_E", y = "POINT_N", crs = "EPSG:32611" }'
    assert "does not use finds.csv" in said
    assert offer in said
    draft.write_text(draft.read_text().replace(f"# {offer}", offer))
    assert invasim.load_scenario(draft).world.layers["found"].values[5] == 1


@pytest.mark.parametrize(
    "cells",
    [
        ["+", "-", "-"],
        ["P", "A", "A"],
        ["D", "ND", "ND"],
        ["Infested", "Not infested", "No detections"],
    ],
)
def test_short_codes_tell_finds_from_absences(cells):
    assert found({"Result": cells})[0] == [1, 0, 0]


WIDE = {f"remark {n}": "a" for n in range(9)}


@pytest.mark.parametrize(
    "columns",
    [
        {"eDNA": ["Positive", "Negative", "Negative"], "Status": "Verified"},
        {"eDNA": ["Positive", "Negative", "Negative"], "count": 1},
        {"Density": [2.5, 0, 0], "count": [1, None, None]},
        {"percent_cover": [2.5, 0, 0]} | WIDE,
        {"biomass_kg": [2.5, 0, 0]} | WIDE,
        {"outcome": ["Treated", "Failed", "Failed"]},
        {"result": [1, -1, -1]},
    ],
)
def test_a_column_that_may_tell_them_is_named_whatever_else_the_table_has(columns):
    values, notes = found(columns)
    assert (values, f'by its column "{next(iter(columns))}", 2 rows' in notes) == ([1, 1, 1], True)


@pytest.mark.parametrize(
    "columns",
    [
        {"Number": [2, 0, 1]},
        {"comments_count": [2, 0, 0]},
        {"flowering": ["yes", "no", "no"]},
        {"Notes": "none"},
        {"State": ["ND", "SD", "ND"]},
    ],
)
def test_columns_about_the_record_are_left_alone(columns):
    values, notes = found(columns)
    assert (values, "Warning" in notes) == ([1, 1, 1], False)


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_names_that_a_shapefile_cut_alike_are_told_apart():
    columns = {
        "occurrenceRemarks": "None",
        "occurrenceStatus": ["PRESENT", "ABSENT", "DOUBTFUL", "PRESENT"],
        "coordinatePrecision": 1,
        "observed_on_string": "last Tuesday",
        "observed_on": ["2020-10-05"] * 3 + ["2020-01-05"],
        "year": 2020,
    }
    points = shapely.points([(50, -50), (150, -50), (250, -50), (350, -50)])
    layer = {"records": write_shapes("finds.shp", points, **columns), "since": "2020-06"}
    values, notes = layer_of(layer)
    assert values[:4] == [1, 0, 1, 0]
    assert ("DOUBTFUL" in notes, "obscured" in notes) == (True, False)


@pytest.mark.parametrize(
    "columns", [{"Uncertainty (m)": [5, 5, 900]}, {"coordinateUncertaintyInKm": [0.01, 0, 2]}]
)
def test_an_uncertainty_is_known_under_other_names(columns):
    assert found(columns, doubtful="drop")[0] == [1, 1, 0]


@pytest.mark.parametrize("written", ["20201001.0", "202010", "202010011330", "1601553600000"])
def test_a_date_may_be_one_number(written):
    dates = {"eventDate": [written, "1900-01-01", "2100-01-01"]}
    assert found(dates, since="2020-10-01", until="2020-10-01")[0] == [1, 0, 0]


def test_records_with_only_a_year_are_named_if_that_year_is_divided():
    columns = {"Year": [2020, 2020, 2021], "Mon": 10}
    assert "Warning: 2 records" in found(columns, since="2020-06")[1]
    assert "Warning" not in found(columns, since="2020-01", until="2020-12")[1]


def test_what_lies_beyond_the_edge_of_a_grid_is_not_moved_onto_it():
    shapes = [shapely.box(-300, -100, 100, 0), shapely.LineString([(300, -350), (500, -350)])]
    layer = {"records": write_shapes("a.gpkg", shapes, stems=[400, 10]), "column": "stems"}
    values, notes = layer_of(layer)
    assert (values[0], values[-1], 'Left out 305 of "stems"' in notes) == (100, 5, True)


@pytest.mark.parametrize("crs", [32611, 4326])
def test_a_line_of_no_length_is_a_point(crs):
    lines = [[(50, -50), (50, -50)], [(210, -50), (290, -50)]]
    write_shapes("a.gpkg", [shapely.LineString(line) for line in lines])
    geopandas.read_file("a.gpkg").to_crs(crs).to_file("b.gpkg")
    assert layer_of({"records": "b.gpkg"})[0][:3] == [1, 0, 1]
    assert layer_of({"distance_to": "b.gpkg"})[0][4] == pytest.approx(100, abs=1)


def test_columns_are_read_from_the_extensions_of_gpx_and_the_descriptions_of_kml():
    spots = geopandas.GeoSeries(shapely.points(SPOTS), crs=32611).to_crs(4326)
    rows = list(zip(spots.x, spots.y, ["Positive", "Negative", "Positive"], strict=True))
    points = "".join(
        f'<wpt lon="{x}" lat="{y}"><extensions><a:status>{word}</a:status></extensions></wpt>'
        for x, y, word in rows
    )
    Path("a.gpx").write_text(f'<gpx version="1.1" xmlns:a="a">{points}</gpx>')
    marks = "".join(
        f"<Placemark><description><![CDATA[<table><tr><td>Status</td><td>{word}</td></tr></table>]]>"
        "</description><TimeSpan><begin>2020-05-01</begin></TimeSpan>"
        f"<Point><coordinates>{x},{y}</coordinates></Point></Placemark>"
        for x, y, word in rows
    )
    Path("a.kml").write_text(f'<kml><Document xsi:schemaLocation="a">{marks}</Document></kml>')
    assert layer_of({"records": "a.gpx"})[0][:3] == [1, 0, 1]
    assert layer_of({"records": "a.kml", "since": 2020})[0][:3] == [1, 0, 1]
