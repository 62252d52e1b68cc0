"""NetCDF grids, as climate data come."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import netcdf_file

import invasim
from tests.support import layer_of, write_raster

RAIN = np.arange(6.0).reshape(2, 3)  # from the south up
NORTH_UP = [3, 4, 5, 0, 1, 2]
AXES = {"lat": ([40, 41], "degrees_N"), "lon": ([10, 11, 12], "degrees_E")}


@pytest.fixture(autouse=True)
def _land():
    write_raster("land.tif", np.ones((2, 3), "u1"), 1, 4326, (9.5, 41.5))


def rain(values=RAIN, axes=AXES, **attributes):
    with netcdf_file("rain.nc", "w") as file:
        for name, (places, units) in axes.items():
            file.createDimension(name, len(places))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = places, units
        grid = file.createVariable("rain", "d", tuple(axes))
        grid[:] = values
        for name, value in attributes.items():
            setattr(grid, name, np.float64(value))
    return {"file": "rain.nc"}


def test_either_axis_may_come_first():
    assert layer_of(rain())[0] == NORTH_UP
    assert layer_of(rain(RAIN.T, dict(reversed(AXES.items()))))[0] == pytest.approx(NORTH_UP)


def test_a_missing_value_counts_beside_a_fill_value():
    assert layer_of(rain(_FillValue=1, missing_value=2) | {"fill": 9})[0] == [3, 4, 5, 0, 9, 9]


@pytest.mark.parametrize("latitudes", [[40, 41, 42.09, 43.09, 44], [40, 41, 43, 47, 55]])
def test_an_uneven_axis_is_refused(latitudes):
    layer = rain(np.ones((5, 3)), AXES | {"lat": (latitudes, "degrees_north")})
    with pytest.raises(invasim.InputError, match=r'"lat" .* not evenly spaced'):
        layer_of(layer)


@pytest.mark.parametrize("lost", [8, 60, 200])
def test_a_file_that_is_cut_short_is_refused(lost):
    layer = rain()
    Path("rain.nc").write_bytes(Path("rain.nc").read_bytes()[:-lost])
    with pytest.raises(invasim.InputError, match="cut short"):
        layer_of(layer)


def test_months_go_by_the_axis_of_time():
    time = {"time": (15 + 30.4 * np.arange(12), "days since 2020-10-01")}
    layer = rain(np.arange(12.0)[:, None, None] * np.ones((2, 3)), time | AXES)
    values, _ = layer_of(layer | {"by": "month"}, time={"step": "month", "years": 1})
    assert [month[0] for month in values] == [*range(3, 12), 0, 1, 2]
