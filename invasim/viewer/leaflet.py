"""One page's map. Its few widgets are made once and then updated, so that none can pile up."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import ipyleaflet
import numpy as np
from ipywidgets import Layout

from invasim.arrays import Floats
from invasim.viewer.layers import Layers
from invasim.viewer.live.snapshot import Snapshot
from invasim.viewer.live.zones import Badges, Outline, Style
from invasim.viewer.web_map import Feature, collection, metres_a_pixel

_PANES = {
    "beneath": 380,
    "halo": 390,
    "dots": 410,
    "above": 420,
}  # Leaflet's own for shapes is at 400
_CLICK_REACH = 12  # pixels
_LIKELY_SIZE = (700, 620)


class LeafletMap:
    def __init__(
        self,
        layers: Layers,
        *,
        basemap: bool,
        on_click: Callable[[Floats, float], None],
        on_zoom: Callable[[float], None],
    ) -> None:
        """`on_click` is told the place, and how many metres off a site may be."""
        self._layers, self._on_click = layers, on_click
        self._shown: dict[str, Hashable] = {}
        self._vectors = {
            name: ipyleaflet.GeoJSON(data=collection([]))
            for name in ("sites", "zones", "work", "chosen", "invasion", "agents", "owners")
        }
        self._draw("sites", "all", layers.empty_sites)
        beneath = []
        if basemap:
            tiles = ipyleaflet.basemap_to_tiles(ipyleaflet.basemaps.OpenStreetMap.Mapnik)
            tiles.opacity = 0.55
            beneath.append(tiles)
        if layers.overlay:
            self._image = ipyleaflet.ImageOverlay(
                bounds=layers.overlay.bounds, opacity=0.75 if basemap else 1, pane="beneath"
            )
            beneath.append(self._image)
        centre, zoom = layers.first_view(*_LIKELY_SIZE)
        self.widget = ipyleaflet.Map(
            layers=[*beneath, *self._vectors.values()],
            panes={name: {"zIndex": z, "pointerEvents": "none"} for name, z in _PANES.items()},
            center=centre,
            zoom=zoom,
            zoom_snap=0.1,
            scroll_wheel_zoom=True,
            attribution_control=False,
            layout=Layout(width="100%", height="100%"),
        )
        if basemap:
            self.widget.add(ipyleaflet.AttributionControl(position="bottomleft"))
        if layers.has_scale:
            self.widget.add(ipyleaflet.ScaleControl(position="bottomright", imperial=False))
        self.widget.on_interaction(self._interacted)
        self.widget.observe(lambda change: on_zoom(change["new"]), "zoom")
        self.widget.observe(self._fit, "pixel_bounds")

    def show(
        self,
        snapshot: Snapshot,
        stages: tuple[int, ...],
        zones: Sequence[tuple[Outline, Style]],
        chosen: int | None,
        owners: list[Badges],
        room: int,
    ) -> None:
        layers = self._layers
        if layers.overlay and self._shown.get("invasion") != (snapshot, stages):
            self._image.url = layers.image(snapshot, stages)
        self._draw("invasion", (snapshot, stages), lambda: layers.densities(snapshot, stages))
        self._draw(
            "agents", (snapshot, stages, room), lambda: layers.agents(snapshot, stages, room)
        )
        self._draw("work", snapshot.working.tobytes(), lambda: layers.work(snapshot.working))
        self._draw("zones", tuple(zones), lambda: [layers.zone(*zone) for zone in zones])
        choices = tuple((one.action, *one.owners) for one in owners), tuple(zones)
        self._draw("owners", choices, lambda: layers.owners(owners))
        self._draw("chosen", chosen, lambda: layers.chosen(chosen))

    def _draw(self, name: str, subject: Hashable, features: Callable[[], list[Feature]]) -> None:
        if self._shown.get(name) != subject:
            self._shown[name] = subject
            self._vectors[name].data = collection(features())

    def _fit(self, change: Any) -> None:
        """Once the browser has said how large the map is."""
        widget = self.widget
        width, height = widget.right - widget.left, widget.bottom - widget.top
        if min(width, height) > 0:
            widget.unobserve(self._fit, "pixel_bounds")
            with widget.hold_sync():
                widget.center, widget.zoom = self._layers.first_view(width, height)

    def _interacted(self, **event: Any) -> None:
        if event.get("type") == "click":
            latitude, longitude = event["coordinates"]
            place = self._layers.projection.on_ground(np.array([[longitude, latitude]]))
            self._on_click(place, _CLICK_REACH * metres_a_pixel(self.widget.zoom, latitude))
