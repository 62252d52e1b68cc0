"""The manual leaves nothing out."""

import re

import pytest

import invasim
from invasim.agents.targets import TARGETS
from invasim.analyses.plan.optimisers import OPTIMISERS
from invasim.experiments.measures import MEASURES
from invasim.experiments.scenario.schema import LANDSCAPES
from invasim.rules.dispersal.shapes import KERNELS
from invasim.rules.rule import RULES
from invasim.settings.distributions import DISTRIBUTIONS
from tests.docs.pages import PAGES, ROOT, blocks


def test_every_block_is_of_a_kind_that_a_test_runs():
    kinds = {kind for page in PAGES for kind, _ in blocks(page)}
    assert kinds == {"sh", "csv", "diff", "python", "toml"}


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
