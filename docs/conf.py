"""Sphinx's settings. The site's root is the project's, so the same links work in both."""

from typing import Any

project = "invasim"
root_doc = "README"
include_patterns = ["README.md", "docs/**", "invasim/gis_data/maps/README.md"]
exclude_patterns = [".*", "site", "results", "tests"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

default_role = "code"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = False
suppress_warnings = ["misc.highlighting_failure"]  # for a diagram and for tables, shown as text
html_theme_options = {"page_width": "1200px", "show_powered_by": False}
html_show_sourcelink = html_show_copyright = False

_CONTENTS = {
    "README": "docs/tutorial docs/concepts docs/reference/README docs/extending docs/validation "
    "docs/performance docs/limits docs/architecture invasim/gis_data/maps/README",
    "docs/reference/README": "*",
}


def _add_contents(app: Any, page: str, source: list[str]) -> None:
    """Here, and not in the pages, which are also read as plain Markdown."""
    if page in _CONTENTS:
        source[0] += "\n".join(
            ["\n```{toctree}\n:hidden:\n:glob:", *_CONTENTS[page].split(), "```"]
        )


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
