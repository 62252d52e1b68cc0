"""Tables and scenario files as people save them."""

import codecs
import datetime
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import invasim
from invasim import InputError
from invasim.gis_data.dates import read_dates
from invasim.gis_data.files import Inputs
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import Table
from tests.support import document, invasion, write_scenario

CLEAN = "site id,depth,lake\n7,1234.5,Café\n8,-0.25,Río Alto\n9,,Café\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
WITH_A_NOTE = 'site id,depth,lake,note\n7,1234.5,Café,"big\n8,-0.25,Río Alto,\n9,,Café,'

SAVED = {
    "with a mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without its mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "a code page": CLEAN.encode("cp1252"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "Windows' line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "an old Mac's": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "those in quotes": CLEAN.replace("1234.5", '"1234,5"').replace("-0.25", '"-0,25"'),
    "a declared separator": "sep=;\n" + EUROPEAN,
    "bars": CLEAN.replace(",", "|"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "European thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "spaced thousands and a true minus": EUROPEAN.replace("1234", "1\xa0234").replace(
        "-", "\u2212"
    ),
    "other cases": CLEAN.replace("site id,depth", "SITE_ID,Depth").replace("8,", "8.0,"),
    "padding": CLEAN.replace(",", " , "),
    "a title": "Lakes as surveyed\n\n" + CLEAN,
    "a title from a spreadsheet": "Lakes;;\n;;\n" + EUROPEAN + ";;\n",
    "remarks": "# lakes, depths, names\n" + CLEAN,
    "totals": CLEAN + "Total,1234.25,\n",
    "no-break spaces": CLEAN.replace(" Alto", "\xa0Alto"),
    "a code page in one row": CLEAN.encode().replace("í".encode(), b"\xed"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "R's row names": '"",' + CLEAN.replace("\n", '\n"r",', 3).replace(",,", ",NA,"),
    "a stray quotation mark": WITH_A_NOTE.replace(",", "\t"),
}


def read(content, name="t.csv"):
    if content is not None:
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    inputs = Inputs(Path())
    return read_table(name, inputs), inputs.notes


def require_clean(table):
    assert table.numbers("site id").tolist() == [7, 8, 9]
    np.testing.assert_array_equal(table.numbers("depth"), [1234.5, -0.25, np.nan])
    assert table.values("lake").tolist() == ["Café", "Río Alto", "Café"]


@pytest.mark.parametrize("how", SAVED)
def test_a_table_gives_the_clean_files_values(how):
    table, notes = read(SAVED[how])
    require_clean(table)
    assert bool(notes) == any(word in how for word in ("code page", "title", "remarks", "totals"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("t.xlsx")


def test_a_workbook_gives_the_same_and_asks_which_of_several_sheets():
    rows = [
        ["Lakes"],
        [],
        ["site id", "depth", "lake", "seen"],
        [7, 1234.5, "Café", datetime.date(2024, 2, 1)],
    ]
    rows += [[8, -0.25, "Río Alto"], [9, None, "café"]]
    workbook(Lakes=rows)
    require_clean(table := read(None, "t.xlsx")[0])
    assert read_dates(table, "seen").astype(str).tolist() == ["2024-02-01", "NaT", "NaT"]
    workbook(Notes=[["by"], ["us"]], Key=[["Depths are in metres"]], Lakes=rows)
    table, notes = read(None, "t.xlsx")
    require_clean(table)
    assert "Read the sheet “Lakes” of t.xlsx" in notes[0]
    workbook(Notes=[["Read me"], ["Depths are in metres"]], Depths=[["depth"], [2]], Lakes=rows)
    require_clean(read(None, "t.xlsx#Lakes")[0])
    with pytest.raises(InputError, match=r'Notes, Depths, Lakes\. Name one, as "t\.xlsx#Depths"'):
        read(None, "t.xlsx")


def test_a_sheet_that_lists_names_is_not_taken_for_remarks():
    workbook(Sites=[["site"], ["North Arm"]], Old=[["site", "dropped"], ["East", 2019]])
    with pytest.raises(InputError, match="Sites, Old"):
        read(None, "t.xlsx")


def test_single_quotes_are_known_after_row_names():
    assert read("'','site','fish'\n'1','A',3\n")[0].text("site") == ["A"]


def test_a_workbooks_text_is_read_as_a_text_files_would_be():
    workbook(Lakes=[["lake", "depth", "fish"], ["Cafe\u0301", "0,5", "1.200"]])
    table = read(None, "t.xlsx")[0]
    assert table.text("lake") == ["Café"]
    with pytest.raises(InputError, match="could be decimal or for thousands"):
        table.numbers("fish")


@pytest.mark.parametrize("slip", ["MILL POND", "Mill  Pond.", "\uff2dill Pond"])
def test_a_name_typed_another_way_makes_no_population_of_its_own(slip):
    rows = zip([slip, "Mill Pond", "Mill Pond"], [1, 2, 3], [80, 40, 20], strict=True)
    pd.DataFrame(rows, columns=["site", "pass", "catch"]).assign(effort=1).to_csv("t.csv")
    found = invasim.estimate_removal("t.csv")
    assert found.tables["abundance"]["abundance"].tolist() == pytest.approx([160], abs=3)
    assert f"read “{slip}” as “Mill Pond”" in found.record["notes"][0]


def test_a_column_of_parameters_may_be_named_in_words():
    Path("sets.csv").write_text("Adult Survival\n0.25\n")
    rules = [{"rule": "survival", "probability": "adult_survival"}]
    tables = document(parameters={"table": "sets.csv"}, rules=rules, run={"engine": "expected"})
    assert invasim.run(tables).runs["abundance"].tolist() == [125]


def test_output_that_cannot_hold_a_name_does_not_stop_the_command():
    Path("t.csv").write_text("site,pass,catch,effort\nÉtang,1,80,1\nÉtang,2,40,1\n")
    command = [sys.executable, "-m", "invasim", "estimate", "removal", "t.csv"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"\xc9tang" in printed


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("'x','y'\n1.5,'a, b'\n", [1.5]),
        ("x\n1,5\n2,25\n", [1.5, 2.25]),
        ("Depths\n\nx\n1.5\n2\n", [1.5, 2]),
        ("x;y\n1,234;0,5\n", [1.234]),
        ("x;y\n1,234;0.5\n", [1234]),
        ("x;y\n1.234;0,5\n", [1234]),
        ('x,y\n1.234,"6,7"\n', [1.234]),
        ("Habitat, by us\nid,x\n1,2\n", [2]),
        ("id,x\n1,2\nSource: us,\n", [2]),
    ],
)
def test_a_doubtful_mark_is_settled_by_the_rest_of_the_table(text, values):
    assert read(text)[0].numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1,234;5\n", 'row 2: in "1,234" in the column "x", the mark could be decimal or for'),
        ("x;y\n1.000;5\n950;6\n", 'in "1.000" in the column "x", the mark could be'),
        ('x,y,z\n1,2,"big\n3,4,a\n', "row 2: a quotation mark here takes in later rows"),
        ("'x','y'\n1,'96 net\n3,a\n", "row 2: a quotation mark here takes in later rows"),
        ("x,y\n1,5,2,5\n", "row 2: it has 4 cells"),
        ("x,y\n15%,2\n", '"15%" in the column "x" is not a number'),
        ("x,y\n", "at least one row of values"),
        (b"\xd0\xcf\x11\xe0rest", "old or a locked workbook"),
        (b"PK\x03\x04rest", "not an .xlsx workbook"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_cannot_be_settled_is_named(content, message):
    with pytest.raises(InputError, match=message):
        read(content)[0].numbers("x")


@given(st.text('ab1.,;\t"\n #-', max_size=40))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_text(text)
    try:
        table = read_table(str(path), Inputs(Path()))
        assert all(len(table.values(column)) == len(table.frame) > 0 for column in table.columns)
    except InputError as error:
        assert "any.csv" in str(error)  # noqa: PT017


def dates(*cells, **options):
    return read_dates(Table("t", pd.DataFrame({"on": cells})), "on", **options).astype(str).tolist()


@pytest.mark.parametrize(
    "written",
    [
        "2018-05-26", "2018/5/26", "20180526", "2018-05-26T10:30:00Z", "2018-05-26/2018-06-01",
        "26 May 2018", "26-MAY-2018", "May 26, 2018", "26th May 2018", "5/26/2018 10:30 AM",
        "26.05.2018",
    ],
)  # fmt: skip
def test_a_date_is_read_however_it_is_spelled(written):
    assert dates(written, "") == ["2018-05-26", "NaT"]


def test_the_order_of_day_and_month_is_never_guessed():
    assert (
        dates("1/2/2024", "13/2/2024")[0] == dates("2/1/2024", day_first=False)[0] == "2024-02-01"
    )
    assert dates("2018", "May 2018", "2018-05") == ["2018-01-01", "2018-05-01", "2018-05-01"]
    for cells, message in (
        (["1/2/2024"], "day or the month first"),
        (["13/2/2024", "2/13/2024"], "one order"),
        (["26/5/18"], "year in full"),
    ):
        with pytest.raises(InputError, match=message):
            dates(*cells)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_file_may_be_in_any_encoding_with_windows_paths(encoding):
    Path("in").mkdir()
    Path("in/sets.csv").write_text("BROOD;Weight\n2,5;1\n")
    path = Path(write_scenario(invasion(parameters={"table": "in\\sets.csv", "catch": 0.1})))
    path.write_bytes(f'name = "Río"\n{path.read_text()}'.replace("\n", "\r\n").encode(encoding))
    scenario = invasim.load_scenario(path)
    assert (scenario.name, scenario.world.parameters.values["brood"].tolist()) == ("Río", [2.5])


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("name = \u201cx\u201d", "straight quotation marks"),
        ("rate = 0,5", "like 1234.5"),
        ('file = "C:\\Users\\me.shp"', "with / and not"),
        ("exact = True", "lower case"),
        ("step = year", "go in quotes"),
    ],
)
def test_a_slip_in_a_scenario_file_is_explained(line, advice):
    path = Path(write_scenario(document()))
    path.write_text(f"{line}\n{path.read_text()}")
    with pytest.raises(InputError, match=f"line 1.*{advice}"):
        invasim.load_scenario(path)
