"""The API reference, the site's check of its links, and the notebooks."""

import ast
import inspect
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import invasim
from tests.docs.pages import ROOT

LISTED = re.findall(
    r":: (\w+)(\(\))?(?:\n +:members: (.*))?", (ROOT / "docs/reference/api.rst").read_text()
)[1:]
NOTEBOOKS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))


def arguments_of(function):
    return {*inspect.signature(function).parameters} - {"self"}


def test_the_reference_has_every_public_name():
    assert sorted(name for name, *_ in LISTED) == sorted(invasim.__all__)


@pytest.mark.parametrize(("name", "is_made_for_users", "members"), LISTED)
def test_a_docstring_gives_each_argument_and_an_example(name, is_made_for_users, members):
    entry = getattr(invasim, name)
    text, _, example = inspect.getdoc(entry).partition("Example::")
    if not is_made_for_users:
        given = ", ".join(re.findall(r"^    ([\w, ]+):", text, re.M))
        assert {*re.findall(r"\w+", given)} == arguments_of(entry)
    assert example.strip()
    for call in ast.walk(ast.parse(textwrap.dedent(example))):
        if isinstance(call, ast.Call) and re.fullmatch(r"invasim\.\w+", ast.unparse(call.func)):
            keywords = {one.arg: one for one in call.keywords}
            inspect.signature(getattr(invasim, call.func.attr)).bind(*call.args, **keywords)
    for member in filter(None, members.split(", ")):
        if inspect.isfunction(method := getattr(entry, member, None)):
            named = {*re.findall(r"`(\w+)`|^    (\w+):", inspect.getdoc(method), re.M)}
            assert arguments_of(method) <= {word for pair in named for word in pair}, member


@pytest.mark.parametrize(
    ("link", "is_sound"), [("a.md#here", True), ("b.md", False), ("a.md#there", False)]
)
def test_the_sites_settings_catch_a_broken_link(link, is_sound):
    Path("docs").mkdir()
    shutil.copy(ROOT / "docs/conf.py", "docs")
    with Path("docs/conf.py").open("a") as settings:
        settings.write('\n_CONTENTS = {"README": "docs/a"}\n')
    Path("docs/a.md").write_text("# A\n\n## Here\n")
    Path("README.md").write_text(f"# Start\n\n[It](docs/{link})\n")
    command = [sys.executable, "-m", "sphinx", "--fail-on-warning", "-c", "docs", ".", "site"]
    assert (subprocess.run(command, capture_output=True).returncode == 0) == is_sound


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_on_the_public_api_alone_and_draws_a_figure(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert {*re.findall(r"invasim\.(\w+)", code)} <= {*invasim.__all__}
    assert not re.search(r"from invasim|\._\w", code)
    NotebookClient(
        notebook, timeout=300, extra_arguments=["--HistoryManager.enabled=False"]
    ).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert any("image/png" in data for data in shown)
    assert list(tmp_path.iterdir()) == []
