import re
import shlex
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import invasim
from benchmarks.__main__ import NAMES
from benchmarks.browsing import served
from invasim.agents.invader import INVADERS
from invasim.agents.targets import TARGETS
from invasim.experiments.examples import example_files
from invasim.experiments.measures import MEASURES
from invasim.experiments.plans import OPTIMISERS
from invasim.experiments.schema import LANDSCAPES, validate
from invasim.rules.dispersal.shapes import KERNELS
from invasim.rules.rule import RULES
from invasim.settings.distributions import DISTRIBUTIONS

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
SMALLER = {"run", "sweep", "game", "sensitivity"}  # these get fewer runs than the page asks


def blocks(page, *kinds):
    found = re.findall(r"```(\w*)\n(.*?)```", PAGES[page], re.S)
    return [(kind, text) for kind, text in found if kind in kinds]


def pages_with(kind):
    pages = [page for page in PAGES if blocks(page, kind)]
    return pytest.mark.parametrize("page", pages, ids=lambda path: path.stem)


@pages_with("python")
def test_the_python_on_a_page_runs_and_prints(page, capsys, monkeypatch):
    for registry in (INVADERS, RULES, KERNELS, TARGETS, MEASURES):  # other tests use these names
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    exec("\n".join(text for _, text in blocks(page, "python")), {"__name__": "page"})
    assert re.search("suppression|equilibri|horizon|absence|abundance", capsys.readouterr().out)


def carry_out(line, invoke):
    match shlex.split(line.replace("python3 launch.py", "invasim"), comments=True):
        case ["invasim", "test"]:
            pass  # this suite
        case [".venv/bin/python", "-m", "benchmarks", *names]:
            assert all(import_module(f"benchmarks.{name}").main for name in names or NAMES)
        case ["invasim", "view", *arguments]:
            with served(*arguments, "--set", "time.years=1") as server:
                assert server.address.startswith("http://127.0.0.1:")
        case ["invasim", "animate", *arguments]:
            assert invoke("animate", *arguments, "--set", "time.years=1")
        case ["invasim", command, *arguments]:
            assert invoke(command, *arguments, *["--replicates", 1] * (command in SMALLER))
        case _:
            pytest.fail(f"cannot run {line}")


@pages_with("sh")
def test_a_pages_commands_work_in_order_with_its_files_and_edits(page, invoke):
    for kind, text in blocks(page, "sh", "csv", "diff"):
        lines = text.splitlines()
        if kind == "csv":
            Path("finds.csv").write_text(text)
        elif kind == "diff":
            scenario = Path("river.toml").read_text()
            for old, new in zip(lines[::2], lines[1::2], strict=True):
                assert scenario.count(old[1:]) == 1, old
                scenario = scenario.replace(old[1:], new[1:])
            Path("river.toml").write_text(scenario)
        for line in lines if kind == "sh" else ():
            carry_out(line, invoke)


@pages_with("toml")
def test_a_pages_pieces_of_scenarios_are_valid_in_the_default_example(page):
    example = tomllib.loads(example_files()["methow"].read_text())
    for _, text in blocks(page, "toml"):
        added = {
            name: example.get(name, []) + own if isinstance(own, list) else own
            for name, own in tomllib.loads(text).items()
        }
        assert validate(example | added).model_fields_set >= added.keys()


def test_links_lead_to_files():
    for page, text in PAGES.items():
        for link in re.findall(r"\]\(([^)#]+)", text):
            assert (page.parent / link).exists(), (page.name, link)


@pytest.mark.parametrize(
    "registry", [OPTIMISERS, RULES, KERNELS, TARGETS, MEASURES, DISTRIBUTIONS, LANDSCAPES]
)
def test_the_reference_names_every_built_in_and_its_keys(registry):
    reference = "\n".join(text for path, text in PAGES.items() if path.parent != ROOT)
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    for name, entry in registry._entries.items():
        if entry.__module__.startswith("invasim."):
            fields = getattr(entry, "model_fields", {})
            assert {name, *(field.alias or key for key, field in fields.items())} <= quoted


def test_every_public_name_is_documented():
    assert all(f"`{name}`" in PAGES[ROOT / "docs/reference/results.md"] for name in invasim.__all__)
    assert all(getattr(invasim, name).__doc__ for name in invasim.__all__)
