"""How large a grid's cells are on the ground, which in degrees or Mercator varies over the map."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from invasim.arrays import Floats, Integers
from invasim.errors import InputError
from invasim.gis_data.crs import NOWHERE, ground_vectors
from invasim.gis_data.frames import Frame

_PROBES = 129
_AS_LABELLED = 0.005  # UTM's own distortion is less
_VARIATION_IN_A_ZONE = 0.02
_NEARLY_NORTH = np.radians(3)  # as UTM's north is
_MOST_ZONES = 256


@dataclass(frozen=True)
class CellSizes:
    shape: tuple[int, int]
    is_nominal: bool
    """Whether the CRS's own units are metres, near enough, all over the map."""
    steps: Floats
    """[zone, (east, north), (column, row)]: the metres that one cell across or down takes you."""
    zone_counts: tuple[int, int] = (1, 1)
    probed_areas: Floats | None = None

    def areas(self, cells: Integers) -> Floats:
        if self.probed_areas is None:
            (a, b), (c, d) = self.steps[0]
            return np.broadcast_to(abs(a * d - b * c), cells.shape)
        scale = (np.array(self.probed_areas.shape) - 1) / np.maximum(np.array(self.shape) - 1, 1)
        places = np.array(np.divmod(cells, self.shape[1])) * scale[:, None]
        return map_coordinates(self.probed_areas, places, order=1, mode="nearest")

    def zones(self, cells: Integers) -> Integers:
        if len(self.steps) == 1:
            return np.broadcast_to(np.int64(0), cells.shape)
        (rows, columns), (down, across) = np.divmod(cells, self.shape[1]), self.zone_counts
        return rows * down // self.shape[0] * across + columns * across // self.shape[1]


def measure_cells(frame: Frame) -> CellSizes:
    labelled = np.array(frame.transform[:6]).reshape(2, 3)[:, :2]
    if frame.crs == NOWHERE:
        return CellSizes(frame.shape, True, labelled[None])
    probes = _steps_at(frame, *(np.linspace(0.5, n - 0.5, min(n, _PROBES)) for n in frame.shape))
    if not np.isfinite(probes).all():
        raise InputError("part of this raster lies off the Earth. Give a `clip`.")
    stretch = np.linalg.svd(probes @ np.linalg.inv(labelled), compute_uv=False)
    if np.abs(stretch - 1).max() <= _AS_LABELLED:
        middle = probes[probes.shape[0] // 2, probes.shape[1] // 2] @ np.linalg.inv(labelled)
        turn = np.arctan2(middle[1, 0] - middle[0, 1], np.trace(middle))
        if abs(turn) > _NEARLY_NORTH:
            labelled = (
                np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]]) @ labelled
            )
        return CellSizes(frame.shape, True, labelled[None])

    sides = np.log(np.hypot(probes[..., 0, :], probes[..., 1, :]))
    down, across = (
        int(min(frame.shape[axis], 1 + np.ptp(sides, axis=axis).max() // _VARIATION_IN_A_ZONE))
        for axis in (0, 1)
    )
    if down * across > _MOST_ZONES:
        raise InputError("this raster's cells vary too much in shape. Give a `clip`, or a `cell`.")
    middles = (
        (np.arange(k) + 0.5) * n / k for k, n in zip((down, across), frame.shape, strict=True)
    )
    steps = _steps_at(frame, *middles).reshape(-1, 2, 2)
    return CellSizes(frame.shape, False, steps, (down, across), np.abs(np.linalg.det(probes)))


def _steps_at(frame: Frame, rows: Floats, columns: Floats) -> Floats:
    """[row, column, (east, north), (column, row)]"""
    across, down = np.meshgrid(columns, rows)
    here, nudge = frame.points(across, down), 0.01
    ahead = frame.points(across + nudge, down), frame.points(across, down + nudge)
    return np.stack([ground_vectors(here, there, frame.crs) / nudge for there in ahead], axis=-1)
