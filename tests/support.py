"""Small inputs and statistical checks that many tests share."""

import json
from pathlib import Path
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from scipy import stats

import invasim

ENGINES = ["agents", "hybrid", "counts", "expected"]
CHANCE_ENGINES = ENGINES[:3]

# Seeds are fixed, so a test's verdict is too. A right sampler falls below this once in 10,000.
SIGNIFICANCE = 1e-4

ORIGIN = (500_000, 5_000_000)

#  1 -> 2 \
#          4 -> 5 -> off the map
#       3 /
FORK = SimpleNamespace(
    lines={
        1: [(0, 4000), (0, 3000)],
        2: [(0, 3000), (0, 2000)],
        3: [(2000, 2000), (0, 2000)],
        4: [(0, 2000), (0, 1000)],
        5: [(0, 1000), (0, 0)],
    }
)


def shape(points):
    if isinstance(points[0], list):
        return shapely.MultiLineString([shape(part) for part in points])
    return shapely.LineString(np.add(points, ORIGIN))


def write_lines(path, lines, to_crs=None, **columns):
    geometry = [shape(points) for points in lines.values()]
    frame = geopandas.GeoDataFrame({"id": list(lines), **columns}, geometry=geometry, crs=32611)
    frame.to_crs(to_crs or frame.crs).to_file(path)
    return path


def write_raster(
    path, values, cell=100, crs=32611, corner=ORIGIN, nodata=None, transform=None, **options
):
    """`corner` is the top left."""
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    width, height = np.broadcast_to(cell, 2)
    transform = transform or Affine(width, 0, corner[0], 0, -height, corner[1])
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    place = {"crs": crs and f"EPSG:{crs}", "transform": transform, "nodata": nodata}
    options = {"driver": "GTiff", "dtype": bands.dtype} | options
    with rasterio.open(path, "w", **options, **layout, **place) as file:
        file.write(bands)
    return str(path)


def write_boxes(path, boxes, to_crs=None, **columns):
    geometry = [shapely.box(*np.add(box, ORIGIN * 2)) for box in boxes]
    frame = geopandas.GeoDataFrame(columns, geometry=geometry, crs=32611)
    frame.to_crs(to_crs or frame.crs).to_file(path)
    return str(path)


def grid(rows, columns, cell=100):
    return {"kind": "grid", "rows": rows, "columns": columns, "cell": cell}


def single_stage(count, **keys):
    return {"stages": ["adult"], "initial": {"count": count, **keys}}


def moments(model):
    """The mean and the variance of position, east and north, in the first run."""
    numbers, centres = model.population.total()[0, :, 0], model.landscape.centres
    mean = np.average(centres, axis=0, weights=numbers)
    return mean, np.average((centres - mean) ** 2, axis=0, weights=numbers)


def objectives(tables, **overrides):
    """Each objective's mean, for the last alternative."""
    summary = invasim.run(invasim.load_scenario(tables, overrides=overrides)).summary
    return dict(zip(summary["objective"], summary["mean"], strict=True))


def document(**tables):
    """One year of nothing happening on the forked river, with these tables replaced."""
    return {
        "time": {"step": "year", "years": 1},
        "landscape": {"kind": "river", "file": str(FORK.path), "id": "id", "area": 100},
        "species": {"stages": ["adult"], "initial": {"count": 100}},
        "alternatives": [{"name": "none"}],
        "objectives": {"abundance": {"measure": "abundance"}},
        "run": {"replicates": 2},
    } | tables


def layer_of(settings, landscape=None, layers=(), **tables):
    """A layer's values and all the notes. By default the landscape is land.tif."""
    landscape = landscape or {"kind": "raster", "file": "land.tif"}
    tables |= {"landscape": landscape, "layers": {"it": settings, **dict(layers)}}
    scenario = invasim.load_scenario(document(**tables))
    return scenario.world.layers["it"].values.tolist(), " ".join(scenario.notes)


def sites_of(raster, **keys):
    """The ids of a raster's sites, and all the notes."""
    scenario = invasim.load_scenario(document(landscape={"kind": "raster", "file": raster, **keys}))
    return scenario.world.landscape.ids.tolist(), " ".join(scenario.notes)


def invasion(**tables):
    """A small invasion that uses every rule."""
    stages = ["young", "adult", "old"]
    return (
        document(
            time={"step": "month", "start": "may", "years": 2},
            layers={"depth": {"column": "depth"}},
            species={
                "stages": stages,
                "groups": {"grown": stages[1:]},
                "initial": {"count": "14 * (id <= 2)", "stages": [2, 3, 1]},
            },
            parameters={"brood": 4, "catch": 0.1},
            methods={
                "traps": {
                    "stages": "grown",
                    "months": ["may", "jul"],
                    "probability": "catch",
                    "passes": 2,
                    "cost": "depth",
                }
            },
            rules=[
                {"rule": "management"},
                {"rule": "survival", "probability": [0.93, 0.97, 0.9]},
                {"rule": "ageing", "months": ["jun"]},
                {"rule": "reproduction", "months": ["jun"], "offspring": [0, "brood", 2]},
                {"rule": "ceiling", "capacity": "15 * depth", "first": "random"},
                {"rule": "river_movement", "stages": "grown", "leave": 0.2, "downstream": 0.7},
            ],
            alternatives=[
                {"name": "none"},
                {"name": "trap", "method": "traps", "target": "abundance", "sites": 2},
            ],
            objectives={
                "abundance": {"measure": "abundance"},
                "occupied": {"measure": "occupied", "above": 3},
                "escaped": {"measure": "escaped"},
                "removed": {"measure": "removed"},
            },
            run={"replicates": 4, "counts_above": 12, "agents_at": 8},
        )
        | tables
    )


def finished(scenario, alternative=None, runs=1, engine="expected", **overrides):
    """A batch model, run to its end."""
    if isinstance(scenario, dict):
        scenario = invasim.load_scenario(scenario, overrides=overrides)
    model = invasim.InvasionModel(
        scenario, alternative, replicate=range(1, runs + 1), engine=engine
    )
    model.run_model()
    return model


def assert_identical(first, second):
    for table in ("summary", "runs", "timeseries", "maps", "parameter_sets"):
        pd.testing.assert_frame_equal(
            getattr(first, table), getattr(second, table), check_exact=True
        )


def write_scenario(tables, path="scenario.toml"):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
        return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)

    Path(path).write_text("".join(f"{key} = {toml(value)}\n" for key, value in tables.items()))
    return str(path)


def fit(sample, distribution, bins=40):
    """The p-value of a chi-squared test of whole numbers against a frozen scipy distribution."""
    low, high = distribution.support()
    assert low <= sample.min()
    assert sample.max() <= high
    # Any cut points give a valid test. These reach into both tails.
    cuts = np.unique(np.floor(distribution.mean() + np.linspace(-4, 4, bins) * distribution.std()))
    below = distribution.cdf(cuts)
    keep = np.minimum(below, 1 - below) * len(sample) >= 10
    expected = np.diff([0, *below[keep], 1]) * len(sample)
    observed = np.bincount(np.searchsorted(cuts[keep], sample), minlength=len(expected))
    assert len(expected) > 1
    return stats.chisquare(observed, expected).pvalue


def likeness(first, second):
    """The p-value of the hypothesis that two samples have one distribution."""
    by_shape = stats.ks_2samp(first, second, method="asymp").pvalue
    return min(by_shape, stats.mannwhitneyu(first, second).pvalue)


MARKUP = '<img src=x onerror="window.injected=1"><b id="injected">$x^$ {{7*7}} 鯉 & co'


def marked_up():
    """The small invasion, with markup in every name that a page can show."""
    tables = invasion(name=f"title {MARKUP}", description=MARKUP)
    tables["species"]["groups"][f"group {MARKUP}"] = ["old"]
    tables["species"]["stages"][0] = f"stage {MARKUP}"
    tables["methods"] = {MARKUP: tables["methods"]["traps"] | {"access": "depth < 4"}}
    tables["alternatives"][1] |= {"name": f"trap {MARKUP}", "method": MARKUP, "group": MARKUP}
    tables["alternatives"].append(tables["alternatives"][1] | {"name": "\x01rival", "sites": 1})
    tables["objectives"][MARKUP] = {"measure": "abundance", "within": "depth > 2"}
    tables["rules"][5]["name"] = MARKUP
    return tables


def owned(**owners):
    """Two years on a row of four cells with 100 in each, where only these owners act."""
    return document(
        time={"step": "year", "years": 2},
        landscape=grid(1, 4),
        owners={
            name: {"type": "hobbyist"} | keys if "payoff" not in keys else keys
            for name, keys in owners.items()
        },
        rules=[{"rule": "management"}],
        run={"engine": "expected"},
    )


def lake(life_table=(), count=1000, **tables):
    """Fish with a life table at one site, for three years of quarters, on the expected engine."""
    usual = {"recruit_age": 1, "max_age": 6, "growth": 0.4, "fecundity": 5000, "mature_weight": 0.2}
    usual |= {"spawning": [1, 1], "recruits": 500, "compensation": 5}
    return (
        document(
            time={"step": "quarter", "years": 3},
            landscape={"kind": "site"},
            species={"life_table": usual | dict(life_table), "initial": {"count": count}},
            rules=[{"rule": r} for r in ("recruitment", "management", "survival_and_ageing")],
            run={"engine": "expected"},
        )
        | tables
    )
