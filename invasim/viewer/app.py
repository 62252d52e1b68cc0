"""The module that Solara's server is pointed at. `serve` says what it shows."""

import solara

from invasim.viewer.page import Exhibit, Viewer

exhibits: list[Exhibit] = []


@solara.component
def Page() -> None:
    (exhibit,) = exhibits
    with solara.Div():
        solara.Title(exhibit.scenario.name)
        Viewer(exhibit)


@solara.component
def Layout(children: list[solara.Element]) -> None:
    """In place of Solara's own, which would add a bar and margins."""
    solara.Div(children=children)
