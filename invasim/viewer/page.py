"""Mesa's `SolaraViz` and its controls, around a map and charts of one run."""

import warnings
from dataclasses import dataclass
from typing import Any, Self, cast

import reacton
import solara
from solara.components.applayout import appbar_portal, apptitle_portal, sidebar_portal

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.experiments.scenario.loading import Scenario
from invasim.gis_data.crs import NOWHERE
from invasim.landscapes.landscape import OFF_MAP
from invasim.reporting.document import render
from invasim.settings.stages import ALL_STAGES
from invasim.viewer import panels
from invasim.viewer.controls import Player, RunChoices, Seat, Sliders, Switches, choice
from invasim.viewer.layers import Layers
from invasim.viewer.leaflet import LeafletMap
from invasim.viewer.live.backdrop import Backdrop
from invasim.viewer.live.dials import Choices
from invasim.viewer.live.zones import WHOLE_TERRITORY, styled
from invasim.viewer.panels import charts

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".*despite early return")  # Solara, of Mesa 3.3's own code
    from mesa.visualization import SolaraViz
    from mesa.visualization.utils import update_counter

_AGENTS = "single invaders"
_EVERY_STAGE = "all stages"
_PLAY_INTERVAL = 100  # milliseconds


@dataclass(frozen=True, eq=False)
class Exhibit:
    """What every page of one scenario shares."""

    scenario: Scenario
    choices: Choices
    backdrop: Backdrop
    layers: Layers
    basemap: bool

    @classmethod
    def of(cls, scenario: Scenario, choices: Choices, *, basemap: bool) -> Self:
        if basemap and scenario.world.landscape.crs == NOWHERE:
            raise InputError("this landscape is no real place, so it can have no base map.")
        backdrop = Backdrop.of(scenario)
        exhibit = cls(scenario, choices, backdrop, Layers(backdrop), basemap)
        Player(exhibit.seat()).run.step()  # so that a fault shows now, and the kernels are ready
        return exhibit

    def seat(self) -> Seat:
        return Seat(self.scenario, self.backdrop, self.choices)


@solara.component
def Viewer(exhibit: Exhibit, in_notebook: bool = False) -> None:
    scenario, seat = exhibit.scenario, solara.use_memo(exhibit.seat, [])
    player = solara.use_memo(lambda: solara.reactive(Player(seat)), [])
    refusal, refuse = solara.use_state("")
    endings, set_endings = solara.use_state(0)
    group, set_group = solara.use_state(_EVERY_STAGE)
    hidden, set_hidden = solara.use_state(frozenset([WHOLE_TERRITORY]))

    def choose(choices: Choices) -> None:
        has_ended = not player.value.running
        try:
            player.value = Player(seat, choices)
        except InputError as error:
            refuse(f"Not changed: {error}")
        else:
            refuse("")
            set_endings(endings + has_ended)

    life_cycle, run = scenario.world.life_cycle, player.value.run
    stages = life_cycle.indices(ALL_STAGES if group == _EVERY_STAGE else group)
    with solara.Div(classes=["invasim", *["in-notebook"] * in_notebook]):
        solara.Div(classes=["banner"], children=[scenario.name])
        with solara.Div(classes=["side"]):
            solara.Style(render("viewer.css"))
            # Made anew after a run has ended, since only its own Reset would free its buttons.
            MesaControls(player, seat).key(f"controls {endings}")
            RunChoices(scenario, run.choices, choose, refuse)
            if len(life_cycle.names) > 1:
                groups = [_EVERY_STAGE, *life_cycle.groups, *life_cycle.names]
                choice("Show", groups, group, set_group)
            Sliders(scenario, run.choices, choose)
            parts = [_AGENTS] * (run.model.engine in ("agents", "hybrid"))
            Switches(parts + [one.label for one in run.snapshot.outlines], hidden, set_hidden)
        Dashboard(exhibit, player.value, stages, hidden, refusal)


@solara.component
def MesaControls(player: solara.Reactive[Player], seat: Seat) -> None:
    """Taken out of Mesa's drawer, which a notebook would hide behind a menu."""
    controls = sidebar_portal.use_portal()
    appbar_portal.use_portal()
    apptitle_portal.use_portal()
    with solara.Div(classes=["mesa"]):
        SolaraViz(player, model_params={"seat": seat}, play_interval=_PLAY_INTERVAL)
        solara.Div(children=controls)


@solara.component
def Dashboard(
    exhibit: Exhibit, player: Player, stages: tuple[int, ...], hidden: frozenset[str], refusal: str
) -> None:
    update_counter.get()
    site, set_site = solara.use_state(cast(int | None, None))
    _, set_zoom = solara.use_state(0.0)  # the dots depend on it

    def click(place: Floats, reach: float) -> None:
        landscape = exhibit.scenario.world.landscape
        (found,) = landscape.locate(place, 0 if exhibit.layers.overlay else reach).tolist()
        set_site(None if found == OFF_MAP else found)

    def new_map() -> LeafletMap:
        return LeafletMap(exhibit.layers, basemap=exhibit.basemap, on_click=click, on_zoom=set_zoom)

    believed = player.run.snapshot.as_believed
    # Made anew when their number changes, so that each fits the invasion to its own size.
    leaflet, *second = solara.use_memo(
        lambda: [new_map() for _ in range(2 if believed else 1)], [believed is None]
    )
    run, snapshot = player.run, player.run.snapshot
    zones = [zone for zone in styled(snapshot.outlines) if zone[0].label not in hidden]
    room = exhibit.layers.room_for_dots(leaflet.widget.zoom, leaflet.widget.center[0])
    dots = None if _AGENTS in hidden else room
    leaflet.show(snapshot, stages, zones, site, run.badges(snapshot), dots or 0)
    if believed:
        second[0].show(believed, stages, zones, site, [], 0)
    with solara.Div(classes=["main"]):
        _panel("figures", panels.headline(run, snapshot, stages))
        with solara.Div():
            for message in filter(None, [refusal, player.problem, run.caveat]):
                solara.Warning(message, dense=True)
        with solara.Div(classes=["stage"]):
            with solara.Div(classes=["map"]):
                if believed:
                    with solara.Div(classes=["pair-of-maps", *["wide"] * exhibit.layers.is_wide]):
                        solara.Div(classes=["truth"], children=[leaflet.widget])
                        solara.Div(classes=["belief"], children=[second[0].widget])
                else:
                    solara.Div(children=[leaflet.widget])
                _panel("legend", panels.legend(run, snapshot, zones, dots))
                if site is not None:
                    _panel("site", panels.site_card(run, snapshot, site))
            with solara.Div(classes=["charts"]):
                options = charts(run, snapshot.steps, stages)
                solara.FigureEcharts(options, attributes={"style": "height: 100%"}, responsive=True)


def _panel(kind: str, escaped_html: str) -> None:
    solara.HTML(unsafe_innerHTML=escaped_html, classes=[kind])


def as_widget(exhibit: Exhibit) -> Any:
    """Rendered here, since Solara's own display of an element reports to its makers."""
    container, _ = reacton.render(Viewer(exhibit, in_notebook=True))
    return container
