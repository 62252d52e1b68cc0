"""An analysis plugs in from one file, and the rest of the package knows none by name."""

import json
import re
import runpy
from pathlib import Path

import pytest

import invasim
from invasim.analyses.options import app
from invasim.experiments.analysis import ANALYSES, analyses
from tests.support import document, write_scenario


@pytest.fixture
def toy(monkeypatch):
    analyses()
    monkeypatch.setattr(ANALYSES, "_entries", dict(ANALYSES._entries))
    monkeypatch.setattr(app, "registered_commands", list(app.registered_commands))
    runpy.run_path(Path(__file__).with_name("toy.py"))


@pytest.fixture(scope="module", autouse=True)
def _commands_are_loaded():
    """Before their list is set aside."""
    invasim.cli.import_from_each_analysis("command")


def culled(**tables):
    work = {"name": "cull", "method": "cull", "target": "everywhere", "sites": "all"}
    return document(
        methods={"cull": {"probability": 1}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "none"}, work],
        **tables,
    )


def test_it_has_a_command_a_table_a_section_and_a_record(toy, invoke):
    said = invoke("bar", write_scenario(culled(bar={"height": 300})), "--out", "out")
    assert said.strip().startswith("1 passed the bar of 300.\nResults are in out.")
    saved, page = invasim.load_results("out"), Path("out/report.html").read_text()
    assert saved.record["bar"] == {"height": 300, "passed": 1}
    assert saved.tables["above"].to_dict("list") == {"alternative": ["none"], "mean": [500]}
    assert Path("out/bar.txt").read_text() == "1"
    assert "1 passed the bar" in page
    assert page.index("Over the bar") < page.index("Consequences")
    assert "height" in json.loads(invoke("schema"))["properties"]["bar"]["properties"]
    assert "Say which alternatives pass the bar." in invoke("--help")
    invoke("run", "scenario.toml", "--out", "plain")
    assert "Over the bar" not in Path("plain/report.html").read_text()


@pytest.mark.parametrize(
    ("table", "error"),
    [({"heigth": 1}, 'Did you mean "height"'), ({"height": 1, "where": "dpth"}, "bar.where")],
)
def test_its_table_is_checked_like_any_other(toy, table, error):
    with pytest.raises(invasim.InputError, match=error):
        invasim.load_scenario(culled(bar=table))


def test_without_it_the_table_is_unknown():
    with pytest.raises(invasim.InputError, match='unknown key "bar"'):
        invasim.load_scenario(culled(bar={"height": 1}))


def test_nothing_outside_the_analyses_names_one():
    keys = re.compile("|".join(f'"{one.key}"' for one in analyses()))
    package = Path(invasim.__file__).parent
    files = [one for one in package.rglob("*.py") if package / "analyses" not in one.parents]
    assert [one.name for one in files if keys.search(one.read_text("utf-8"))] == []
