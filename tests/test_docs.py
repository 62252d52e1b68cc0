import re
from pathlib import Path

import pytest

import invasim
from invasim.agents.invader import INVADERS
from invasim.agents.targets import TARGETS
from invasim.experiments.measures import MEASURES
from invasim.experiments.plans import OPTIMISERS
from invasim.experiments.schema import LANDSCAPES
from invasim.rules.dispersal.shapes import KERNELS
from invasim.rules.rule import RULES
from invasim.settings.distributions import DISTRIBUTIONS

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
SNIPPETS = {path: re.findall(r"```python\n(.*?)```", text, re.S) for path, text in PAGES.items()}


@pytest.mark.parametrize("page", [p for p in PAGES if SNIPPETS[p]], ids=lambda path: path.name)
def test_the_python_on_a_page_runs_and_prints(page, capsys, monkeypatch):
    for registry in (INVADERS, RULES, KERNELS, TARGETS, MEASURES):  # other tests use these names
        monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    exec("\n".join(SNIPPETS[page]), {"__name__": "page"})
    assert re.search("suppression|equilibri|horizon|absence|abundance", capsys.readouterr().out)


def test_links_lead_to_files():
    for page, text in PAGES.items():
        for link in re.findall(r"\]\(([^)#]+)", text):
            assert (page.parent / link).exists(), (page.name, link)


@pytest.mark.parametrize(
    "registry", [OPTIMISERS, RULES, KERNELS, TARGETS, MEASURES, DISTRIBUTIONS, LANDSCAPES]
)
def test_the_reference_names_every_built_in_and_its_keys(registry):
    reference = "\n".join(text for path, text in PAGES.items() if path.parent.name == "docs")
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", reference))))
    for name, entry in registry._entries.items():
        if entry.__module__.startswith("invasim."):
            fields = getattr(entry, "model_fields", {})
            assert {name, *(field.alias or key for key, field in fields.items())} <= quoted


def test_every_public_name_exists():
    assert all(getattr(invasim, name).__doc__ for name in invasim.__all__)
