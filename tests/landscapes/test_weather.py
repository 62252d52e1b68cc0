"""Layers by day, week and dated month."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray

import invasim
from invasim.gis_data.files import Inputs
from invasim.gis_data.rasters import RasterFile
from tests.support import document, write_raster

LAND = {"kind": "raster", "file": "land.tif"}


@pytest.fixture(autouse=True)
def _land():
    write_raster("land.tif", np.ones((1, 2)), cell=0.5, crs=4326, corner=(-120, 45))


def write_netcdf(times, values, name="weather.nc", **encoding):
    """The eastern site has ten times the western one's."""
    cube = np.multiply.outer(values, [[1, 10, 0], [0, 0, 0]])
    axes = {
        "time": times,
        "lat": ("lat", [44.75, 44.25], {"units": "degrees_north"}),
        "lon": ("lon", [-119.75, -119.25, -118.75], {"units": "degrees_east"}),
    }
    data = xarray.Dataset({"rain": (("time", "lat", "lon"), cube * 1.0)}, axes)
    data.to_netcdf(name, engine="netcdf4", encoding={"time": encoding})
    return name


def write_stack(values, name="stack.tif"):
    return write_raster(
        name, np.multiply.outer(values, [[1.0, 10]]), cell=0.5, crs=4326, corner=(-120, 45)
    )


def load(layer, step="month", years=1, **time):
    rules = [{"rule": "arrivals", "number": "rain", "exact": True}]
    tables = {"landscape": LAND, "layers": {"rain": layer}, "rules": rules}
    return invasim.load_scenario(document(time={"step": step, "years": years, **time}, **tables))


def by_step(scenario):
    """At the western site, as a run's rules get it."""
    model, totals = invasim.InvasionModel(scenario, engine="expected"), [np.full(2, 100.0)]
    while model.running:
        model.step()
        totals.append(model.population.total()[0, :, 0])
    west, east = np.diff(totals, axis=0).T
    assert east == pytest.approx(10 * west)
    return west


@pytest.mark.parametrize("combine", ["mean", "sum", "min", "max"])
def test_days_come_to_each_month_as_pandas_has_it(combine):
    days = pd.Series(
        np.random.default_rng(1).random(1096), pd.date_range("2019-01-01 12:00", periods=1096)
    )
    layer = {"file": write_netcdf(days.index, days.to_numpy()), "by": "day", "combine": combine}
    expected = days["2020"].resample("MS").agg(combine)
    assert by_step(load(layer, first_year=2020)) == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_climate_models_calendar_is_followed(calendar):
    times = xarray.date_range("2030-01-01", "2030-12-30", calendar=calendar, use_cftime=True)
    layer = {"file": write_netcdf(times, [time.month for time in times]), "by": "day"}
    assert by_step(load(layer, first_year=2030)) == pytest.approx(np.arange(1, 13))


def test_a_stack_of_weeks_is_a_typical_year_or_begins_at_its_start():
    weeks = np.arange(104.0)
    typical = load({"file": write_stack(weeks[:52]), "by": "week"}, "week", 2)
    assert by_step(typical) == pytest.approx(weeks % 52)
    dated = {"file": write_stack(weeks), "by": "week", "start": 2019}
    assert by_step(load(dated, "week", first_year=2020)) == pytest.approx(weeks[52:])
    assert by_step(load(dated | {"combine": "sum"}, "year", 2, first_year=2019)) == pytest.approx(
        [weeks[:52].sum(), weeks[52:].sum()]
    )


def test_a_file_for_each_year_makes_one_series_and_its_years_stand_in_for_later_ones():
    files = [
        write_netcdf(
            pd.date_range(f"{year}-01-01", periods=12, freq="MS") + pd.Timedelta("14D"),
            np.full(12, year),
            f"{year}.nc",
        )
        for year in (2001, 2002)
    ]
    scenario = load({"file": files, "by": "month"}, "year", 4, first_year=2002)
    assert by_step(scenario) == pytest.approx([2002, 2001, 2002, 2001])
    assert "does not cover all of 3 years from 2003" in " ".join(scenario.notes)


def test_bands_are_read_only_when_needed_and_only_once(monkeypatch):
    read, at_cells = [], RasterFile.at_cells
    monkeypatch.setattr(
        RasterFile, "at_cells", lambda *given: read.extend(given[1]) or at_cells(*given)
    )
    layer = {"file": write_stack(np.arange(3650.0)), "by": "day", "start": "2011-01-01"}
    scenario = load(layer, first_year=2012)
    assert len(read) == 1 + 31
    assert by_step(scenario).tolist() == by_step(scenario).tolist()
    assert len(read) == 1 + 366
    assert by_step(pickle.loads(pickle.dumps(scenario)))[0] == 365 + 15


def test_twelve_months_from_july_are_put_in_order():
    times = pd.date_range("2000-07-01", periods=12, freq="MS")
    assert by_step(load({"file": write_netcdf(times, times.month), "by": "month"})).tolist() == [
        *range(1, 13)
    ]


def test_weather_that_cannot_serve_is_refused_with_its_cause():
    summer = pd.date_range("2020-05-01", periods=90)
    daily = {"file": write_netcdf(summer, np.ones(90)), "by": "day"}
    blank = write_stack(np.r_[np.ones(51), np.nan], "blank.tif")
    for layer, time, message in [
        (daily, {}, "has dates, so give time.first_year"),
        (daily, {"first_year": 2020}, "has no band for .* January 2020"),
        (daily | {"by": "week"}, {"first_year": 2020}, "do not go forward a week at a time"),
        ({"file": write_stack(np.ones(70)), "by": "week"}, {}, "70 bands with no dates"),
        ({"file": blank, "by": "week"}, {}, "band 52 of blank.tif has blanks for 2 sites"),
        ({"file": "land.tif", "combine": "sum"}, {}, "`combine` applies only"),
    ]:
        with pytest.raises(invasim.InputError, match=message):
            by_step(load(layer, **time))
    assert by_step(load({"file": blank, "by": "week", "fill": 0}, "week"))[-1] == 0


def with_degree_days(temperature, time, **keys):
    layers = {"heat": temperature, "rain": {"degree_days": "heat", "base": 10, **keys}}
    scenario = invasim.load_scenario(document(time=time, landscape=LAND, layers=layers))
    layer, calendar = scenario.world.layers["rain"], scenario.world.calendar
    return [layer.at(calendar, step)[0] for step in (*range(calendar.steps), 0)]


def test_degree_days_are_summed_day_by_day_from_their_month():
    days = pd.Series(
        np.random.default_rng(1).uniform(0, 25, 731), pd.date_range("2019-01-01", periods=731)
    )
    daily = {"file": write_netcdf(days.index, days.to_numpy()), "by": "day"}
    time = {"step": "month", "years": 1, "first_year": 2020}
    monthly = (days - 10).clip(0).resample("MS").sum()
    expected = [*monthly["2019-03":"2020-02"].cumsum()[-2:], *monthly["2020-03":].cumsum()]
    assert with_degree_days(daily, time, **{"from": "mar"}) == pytest.approx(
        [*expected, expected[0]]
    )


def test_degree_days_from_twelve_months_suit_any_step():
    months = {"file": write_stack([0, 0, 0, 0, 12, 20, 20, 20, 12, 0, 0, 0]), "by": "month"}
    whole = 2 * 31 + 10 * (30 + 31 + 31) + 2 * 30
    assert with_degree_days(months, {"step": "year", "years": 2}) == pytest.approx([whole] * 3)
    weekly = with_degree_days(months, {"step": "week", "years": 1})
    assert (weekly[12], weekly[25], weekly[51]) == pytest.approx((0, 62 + 300, whole))
    with pytest.raises(invasim.InputError, match="must be temperatures by day, week or month"):
        with_degree_days({"file": "land.tif"}, {"step": "year", "years": 1})


def test_degree_days_that_count_from_before_the_weather_say_so():
    daily = {"file": write_stack(np.full(730, 15.0)), "by": "day", "start": "2021-01-01"}
    layers = {"heat": daily, "warmth": {"degree_days": "heat", "base": 10, "from": "oct"}}
    for year, is_warned in ((2021, True), (2022, False)):
        time = {"step": "month", "years": 1, "first_year": year}
        notes = invasim.load_scenario(document(time=time, landscape=LAND, layers=layers)).notes
        assert ("degree-days count from before" in " ".join(notes)) == is_warned


def test_a_reader_that_is_left_half_way_holds_nothing_open():
    raster = RasterFile(write_stack(np.ones(3)), Inputs(Path(), {}), None, None)
    for reader in raster.at_cells([1, 2], np.array([0])), raster.strips(1):
        next(reader)
        assert not rasterio.env.hasenv()
