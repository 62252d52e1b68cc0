import csv
import json
import subprocess
import sys
from pathlib import Path

import geopandas
import pandas as pd
import pytest
from PIL import Image

import invasim
from invasim.experiments.results.run_table import RunTable
from tests.support import ENGINES, FORK, document, invasion, write_lines, write_scenario

RUN_FILES = {
    "consequences.csv", "maps.gpkg", "parameter_sets.csv", "report.html", "run.json",
    "runs.parquet", "summary.csv", "timeseries.csv",
}  # fmt: skip


@pytest.fixture
def scenario():
    return write_scenario(invasion())


def contents(folder="."):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def test_run_prints_the_table_and_writes_every_output(invoke, scenario):
    printed = invoke("run", scenario, "--out", "out", "--seed", 5, "--set", "parameters.brood=3")
    assert all(word in printed for word in ("trap", "escaped", "Worst run", "Pareto"))
    assert set(contents("out")) == RUN_FILES
    header = Path("out/summary.csv").read_text().splitlines()[0]
    assert header == "alternative,objective,mean,sd,min,q025,median,q975,max"
    runs = pd.read_parquet("out/runs.parquet")
    assert list(runs)[:4] == ["alternative", "parameter_set", "replicate", "abundance"]
    sites = geopandas.read_file("out/maps.gpkg", layer="2_trap")
    assert sites.crs == 32611
    assert sites["mean_abundance"].sum() == runs["abundance"][4:].mean()
    record = json.loads(Path("out/run.json").read_text())
    assert (record["format_version"], record["seed"], record["engine"]) == (1, 5, "counts")
    assert [len(digest) for digest in record["input_hashes"].values()] == [64]
    assert {"invasim", "mesa", "numba"} <= set(record["versions"])
    assert invasim.run(record["scenario"]).runs.equals(runs)


def test_results_come_back_as_they_were_and_names_stay_text(invoke):
    names = ["=1+1", "<script>[/bold]", "NA", "007", "'quoted", "a,b", "A,B"]
    results = invasim.run(document(alternatives=[{"name": names}]), out="out")
    loaded = invasim.load_results("out")
    for table in ("summary", "runs", "timeseries", "maps", "parameter_sets"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(results, table))
    assert loaded.record == results.record
    for file in Path("out").glob("*.csv"):
        assert not any(cell.startswith("=") for row in csv.reader(file.open()) for cell in row)
    printed = invoke("run", write_scenario(loaded.record["scenario"]))
    assert all(name in printed for name in names)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("change", ["species.initial.count=0", "rules.survival.probability=0"])
def test_extinction_is_an_ordinary_outcome(invoke, engine, change):
    tables = invasion()
    tables["species"]["initial"]["stages"] = "stable"
    targets = ["abundance", "growth", "edges", "downstream", "random"]
    tables["alternatives"][1] |= {"name": "{target}", "target": targets}
    tables["objectives"]["occupied"]["above"] = {"share": 0.1, "of": "none"}
    tables["objectives"]["gone"] = {"measure": "eradicated"}
    invoke("run", write_scenario(tables), "--engine", engine, "--set", change, "--out", "out")
    assert set(contents("out")) == RUN_FILES | {"eradication.csv"}
    results = invasim.load_results("out")
    assert not results.summary.isna().any(axis=None)
    assert (results.runs[["abundance", "occupied", "gone"]] == [0, 0, 1]).all(axis=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "time.yeers=1"], 'Did you mean "years"?'),
        (["--set", "landscape.file=absent.shp"], "absent.shp"),
        (["--set", 'layers.x={file="ids.csv", id="id", column="x"}'], "unmatched ids"),
        (["--set", "parameters.catch=1.5"], "a probability must be from 0 to 1"),
        (["--set", "parameters.brood=1e20"], "limit of 10^15"),  # found only mid-run
        (["--set", "nonsense"], "dotted.key=value"),
        (["--only", "trap,nome"], 'Did you mean "none"?'),
        (["--engine", "gpu"], "run.engine"),
        (["--workers", "0"], "--workers"),
        (["--data", "absent"], "--data"),
        (["--plugin", "absent.py"], "no plugin file"),
    ],
)
def test_bad_input_gives_one_message_and_status_2_and_writes_nothing(
    invoke, scenario, arguments, message
):
    Path("ids.csv").write_text("id,x\n1,1\n77,1\n")
    before = contents()
    error = invoke("run", scenario, "--out", "deep/out", *arguments, status=2)
    assert message in error
    assert len(error.splitlines()) == 1
    assert contents() == before


def test_a_scenario_that_cannot_be_read_is_explained(invoke):
    Path("broken.toml").write_text("[time\n")
    assert "broken.toml: this is not valid TOML" in invoke("run", "broken.toml", status=2)
    assert "no scenario file" in invoke("run", "absent.toml", status=2)
    assert 'Did you mean "methow"?' in invoke("check", "methw", status=2)


def test_another_runs_results_are_replaced_only_by_force(invoke, scenario):
    invoke("run", scenario, "--out", "out")
    Path("out/notes.txt").write_text("mine")
    invoke("run", scenario, "--out", "out")
    before = contents("out")
    assert "--force" in invoke("run", scenario, "--out", "out", "--seed", 2, status=2)
    assert contents("out") == before
    invoke("run", scenario, "--out", "out", "--seed", 2, "--force")
    assert invasim.load_results("out").record["seed"] == 2
    assert set(contents("out")) == RUN_FILES | {"notes.txt"}


def test_a_changed_input_file_makes_another_run(invoke):
    scenario = write_scenario(invasion(parameters={"table": "sets.csv"}))
    for brood, folder in ((1, "scenario"), (1, "scenario"), (2, "scenario-2")):
        Path("sets.csv").write_text(f"brood,catch\n{brood},0.1\n")
        assert invoke("run", scenario).endswith(f"{Path('results', folder, 'report.html')}\n")


def test_a_rule_redefined_in_python_makes_another_run():
    def run_with(chance):
        class Redefined(invasim.Rule):
            def apply(self, population, step):
                population.thin(chance)

        invasim.run(document(rules=[{"rule": "redefined"}]), out="out")

    run_with(0)
    with pytest.raises(invasim.InputError, match="force=True"):
        run_with(1)


@pytest.mark.parametrize("exists", [False, True])
def test_a_full_disk_keeps_the_old_results_and_the_new_work(invoke, scenario, monkeypatch, exists):
    def fail(*arguments, **options):
        raise OSError(28, "No space left on device")

    if exists:
        invoke("run", scenario, "--out", "out", "--seed", 9)
    before = contents("out") if exists else {}
    monkeypatch.setattr(RunTable, "write", fail)  # after another file is written
    assert "No space left" in invoke("run", scenario, "--out", "out", "--force", status=2)
    assert contents("out") == before | {"invasim-unfinished": False}


def test_unreadable_results_are_explained(invoke, scenario):
    with pytest.raises(invasim.InputError, match="holds no results"):
        invasim.load_results(".")
    invoke("run", scenario, "--out", "out")
    Path("out/maps.gpkg").unlink()
    with pytest.raises(invasim.InputError, match=r"maps\.gpkg"):
        invasim.load_results("out")
    Path("out/run.json").write_text('{"format_version": 99}')
    with pytest.raises(invasim.InputError, match="later version"):
        invasim.load_results("out")


def test_python_runs_only_when_given_as_a_plugin(invoke):
    Path("mine.py").write_text(
        "import invasim\n"
        "class Drought(invasim.Rule):\n"
        "    def apply(self, population, step):\n"
        "        population.take(40)\n"
    )
    scenario = write_scenario(document(rules=[{"rule": "drought"}]))
    assert "--plugin" in invoke("run", scenario, status=2)
    invoke("run", scenario, "--plugin", "mine.py", "--out", "out")
    assert invasim.load_results("out").runs["abundance"].tolist() == [300, 300]


def test_check_says_what_was_repaired_and_writes_the_network(invoke):
    write_lines("raw.shp", FORK.lines | {2: FORK.lines[2][::-1], 3: [(900, 1500), (9, 1500)]})
    landscape = {"kind": "river", "file": "raw.shp", "outlet": 5, "snap": 10, "area": "2 * length"}
    scenario = write_scenario(document(landscape=landscape, name="$x^$ river"))
    printed = invoke("check", scenario, "--out", "out")
    assert all(word in printed for word in ("5 sites", "Reversed 1 line", "Closed 1 gap", "3 to 4"))
    sites = pd.read_csv("out/sites.csv")
    assert list(sites) == ["site", "area_m2", "length_m"]
    assert sites["area_m2"].tolist() == pytest.approx(2 * sites["length_m"])
    assert Path("out/links.csv").read_text() == "site,downstream\n1,2\n2,4\n3,4\n4,5\n"
    assert len(Image.open("out/map.png").getcolors(10**6)) > 100
    invoke("check", scenario, "--out", "out", "--set", "landscape.snap=20")


def test_check_does_not_replace_a_users_own_file(invoke, scenario):
    Path("sites.csv").write_text("mine")
    assert "sites.csv" in invoke("check", scenario, "--out", ".", status=2)
    assert Path("sites.csv").read_text() == "mine"


def test_examples_are_listed_and_can_be_copied(invoke):
    assert [line.split()[0] for line in invoke("examples").splitlines()] == list(invasim.examples())
    Path("mine.toml").write_text(invoke("examples", "methow"))
    assert "720 sites" in invoke("check", "mine.toml")


def test_the_command_line_starts_without_the_slow_imports():
    probe = "import sys, invasim.cli; sys.exit(bool({'mesa', 'numba', 'pandas'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", probe], check=False).returncode == 0


def test_a_river_is_checked_without_the_libraries_that_only_runs_and_rasters_need():
    slow = {"matplotlib", "mesa", "numba", "rasterio", "scipy.linalg", "scipy.stats"}
    probe = (
        "import sys, scipy.special; before = {*sys.modules}; "  # SciPy 1.18's brings in linalg
        f"import invasim; invasim.check(); sys.exit(str({slow} & ({{*sys.modules}} - before)))"
    )
    done = subprocess.run([sys.executable, "-c", probe], capture_output=True, check=False)
    assert done.stderr.split() == [b"set()"]


def test_the_progress_bar_shows_on_a_terminal(invoke, scenario, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    invasim.run(scenario)
    assert "100%" in capsys.readouterr().err


def test_an_input_is_never_replaced_even_by_force(invoke):
    Path("parameter_sets.csv").write_text("brood,catch\n1,0.1\n")
    scenario = write_scenario(invasion(parameters={"table": "parameter_sets.csv"}))
    before = contents()
    assert "inputs" in invoke("run", scenario, "--out", ".", "--force", status=2)
    assert contents() == before


def test_a_file_that_cannot_be_replaced_leaves_the_old_results_whole(invoke, scenario, monkeypatch):
    def rename(path, target, rename=Path.rename):
        if path == Path("out/summary.csv"):
            raise PermissionError(13, "It is open in another program")
        return rename(path, target)

    invoke("run", scenario, "--out", "out")
    before = contents("out")
    monkeypatch.setattr(Path, "rename", rename)
    invoke("run", scenario, "--out", "out", "--seed", 2, "--force", status=2)
    assert contents("out") == before | {"invasim-unfinished": False}


@pytest.mark.parametrize("out", ["wow!/out", "x" * 300, "scenario.toml/out"])
def test_an_impossible_folder_is_refused(invoke, scenario, out):
    assert len(invoke("run", scenario, "--out", out, status=2).splitlines()) == 1
