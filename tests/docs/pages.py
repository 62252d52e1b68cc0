"""The manual's pages, and their blocks of code."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = {
    path: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
CLUSTERS = ROOT / "docs/reference/scaling.md"


def blocks(page, *kinds):
    found = re.findall(r"```(\w*)\n(.*?)```", PAGES[page], re.S)
    return [(kind, text) for kind, text in found if kind in kinds or not kinds]


def pages_with(kind, but=None):
    pages = [page for page in PAGES if blocks(page, kind) and page != but]
    return pytest.mark.parametrize("page", pages, ids=lambda path: path.stem)
