"""Layers from a bare array, which takes its places from the landscape's own data."""

import io

import numpy as np

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.gis_data.files import Inputs
from invasim.gis_data.frames import Resample, resampled
from invasim.gis_data.numbers import as_written
from invasim.landscapes.grid import Grid
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.layers.layer import Layer, SourcedLayer, filled
from invasim.landscapes.river import River


class ArrayLayer(SourcedLayer):
    file: str
    fill: float | None = None
    resample: Resample = "average"

    def read(self, landscape: Landscape, inputs: Inputs) -> Layer:
        if not isinstance(held := inputs.held(self.file), bytes):
            raise InputError("a NumPy file is not read. In Python, give the array itself.")
        stored = np.load(io.BytesIO(held), allow_pickle=False)
        values = stored.astype(np.float64)
        values = as_written(values) if stored.dtype == np.float32 else values
        if isinstance(landscape, Grid):
            values = self._on_grid(values, landscape, inputs.notes)
        elif isinstance(landscape, River) and landscape.origin:
            by_line = _by_row(values, landscape.origin.river, inputs.notes)
            values = landscape.origin.carried(by_line, "mean")
            inputs.notes.append("Carried an array from the map's lines to the segments, by mean.")
        else:
            values = _by_row(values, landscape, inputs.notes)
        return filled(Layer(values), self.fill, "the array", landscape, inputs.notes)

    def _on_grid(self, values: Floats, grid: Grid, notes: list[str]) -> Floats:
        drawn = grid.drawn_frame
        if values.shape == drawn.shape and drawn != grid.frame:
            is_same_cell = np.allclose(
                *(np.abs(f.transform[:5])[[0, 4]] for f in (drawn, grid.frame))
            )
            if not is_same_cell:
                notes.append(f"Resampled an array by {self.resample} onto the landscape's grid.")
            values = resampled(
                values, drawn, grid.frame, "nearest" if is_same_cell else self.resample
            )
        if values.shape == grid.shape:
            return values.ravel()[grid.cells]
        if values.shape != (len(grid),):
            raise InputError(
                f"the array has the shape {values.shape}. It must be the landscape's [row, "
                f"column], here {drawn.shape}, or have a value for each of {len(grid):,} sites."
            )
        return values


def _by_row(values: Floats, landscape: Landscape, notes: list[str]) -> Floats:
    """An array goes with the rows of the user's map, and the sites are in order of id."""
    if values.shape != (len(landscape),):
        raise InputError(
            f"the array has the shape {values.shape}, and there are {len(landscape):,} sites. Give "
            "one value for each, or a Series that is indexed by site id."
        )
    if (
        landscape.attributes is None
        or (rows := landscape.attributes.frame.index).is_monotonic_increasing
    ):
        return values
    notes.append("Took an array's values in the order of the map's rows, which is not that of id.")
    return values[np.argsort(np.argsort(rows))]
