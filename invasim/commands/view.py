"""Stepping through a scenario in the Mesa server, or in a notebook."""

import sys
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from invasim.commands.choosing import with_plans
from invasim.errors import Names, as_names, located
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.scenario import Scenario, Source, as_scenario
from invasim.viz.terminal import progress_bar
from invasim.viz.viewer.ports import listen


def view(
    scenario: Scenario | Source = DEFAULT_EXAMPLE,
    alternative: str | None = None,
    *,
    only: Names = None,
    port: int | None = None,
    open_browser: bool = True,
    basemap: bool = False,
) -> Any:
    """In a notebook, return the viewer as a widget. Anywhere else, serve it until Ctrl-C.

    It opens on an `alternative`, and offers all or `only` some. A `basemap` is fetched from
    OpenStreetMap, which then learns what place you are looking at.
    """
    named = [*as_names(only), *as_names(alternative)]
    scenario = with_plans(as_scenario(scenario), named)
    offered = {
        name: scenario.alternatives[name] for name in scenario.chosen(named if only else only)
    }
    scenario = replace(scenario, alternatives=offered)
    with ExitStack() as stack:
        listener = None if _in_notebook() else stack.enter_context(listen(port))
        with progress_bar(shown=bool(listener)), located(scenario.label):
            # These bring in Mesa and Solara, which are slow.
            from invasim.viz.live.run import first_choices
            from invasim.viz.viewer.page import Exhibit, as_widget

            exhibit = Exhibit.of(scenario, first_choices(scenario, alternative), basemap=basemap)
        if listener is None:
            return as_widget(exhibit)
        from invasim.viz.viewer.server import serve

        return serve(exhibit, listener, open_browser=open_browser)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")
