import math

import numpy as np
import pytest
from scipy import stats

import invasim
from invasim.engine.dispersal import stencil
from invasim.gis_data.crs import ground_vectors
from tests.support import (
    ENGINES,
    SIGNIFICANCE,
    document,
    finished,
    fit,
    grid,
    moments,
    single_stage,
    write_boxes,
    write_lines,
    write_raster,
)


def dispersed(landscape, start, runs=1, engine="expected", **keys):
    rules = [{"rule": "kernel_dispersal"} | keys]
    return finished(document(landscape=landscape, species=start, rules=rules), None, runs, engine)


def from_middle(side=201, count=1, **keys):
    return dispersed(grid(side, side), single_stage(count, at=[50 * side] * 2), **keys)


def test_a_gaussian_is_integrated_over_each_cell():
    shares = from_middle(21, kernel="gaussian", scale=130).population.counts.reshape(21, 21)
    on_one_axis = np.diff(stats.norm.cdf(np.arange(-10.5, 11) / 1.3))
    assert shares == pytest.approx(np.outer(on_one_axis, on_one_axis), abs=2e-5)


@pytest.mark.parametrize(
    ("keys", "beyond"),
    [
        ({"kernel": "gaussian", "scale": "2 km"}, stats.rayleigh(scale=2000).sf),
        ({"kernel": "exponential", "scale": "2 km"}, stats.gamma(2, scale=1000).sf),
        ({"kernel": "cauchy", "scale": 900}, lambda r: stats.f(2, 1).sf((r / 900) ** 2 / 2)),
        (
            {"kernel": "2Dt", "scale": 3000, "shape": 2},
            lambda r: stats.f(2, 4).sf(2 * (r / 3000) ** 2),
        ),
        ({"kernel": "lognormal", "scale": 2000, "shape": 0.6}, stats.lognorm(0.6, scale=2000).sf),
        (
            {"kernel": "table", "distances": ["2 km", "8 km"], "shares": [0.7, 0.3]},
            lambda r: np.interp(r, [0, 2000, 8000], [1, 0.3, 0]),
        ),
        (
            {"kernel": "cauchy", "scale": 900, "max_distance": "5 km"},
            lambda r: max(900 / np.hypot(900, r) - 0.17715, 0) / (1 - 0.17715),
        ),
    ],
)
def test_each_kernel_has_its_distribution_of_distances(keys, beyond):
    model = from_middle(**keys)
    shares, metres = model.population.counts.ravel(), model.landscape.metres_from([10050, 10050])
    assert shares.sum() + model.population.escaped.item() == pytest.approx(1)
    for radius in (1430, 3030, 7030):
        assert 1 - shares[metres < radius].sum() == pytest.approx(beyond(radius), abs=0.006)


def test_a_users_kernel_is_a_function():
    @invasim.kernel
    def weibull(distance, shape):
        return np.exp(-(distance**shape))

    _, variance = moments(from_middle(kernel="weibull", scale=1000, shape=2))
    assert variance == pytest.approx(1000**2 / 2 + 100**2 / 12, rel=1e-3)


def test_a_direction_shifts_the_mean_by_the_von_mises_resultant():
    mean, _ = moments(from_middle(kernel="exponential", scale=900, direction=120, concentration=2))
    shift = 900 * stats.vonmises(2).expect(np.cos) * np.array([np.sqrt(3) / 2, -1 / 2])
    assert mean - 10050 == pytest.approx(shift, rel=0.005)


@pytest.mark.parametrize(
    "place",
    [
        {"cell": (30, 60)},
        {"cell": 150, "crs": 2286, "corner": (1.6e6, 4e5)},
        {"cell": 100, "crs": 3857, "corner": (1e6, 8.4e6)},
        {"cell": 0.0006, "crs": 4326, "corner": (10, 60)},
    ],
    ids=["30 x 60 m", "feet", "Web Mercator at 60 N", "degrees"],
)
@pytest.mark.parametrize(
    "keys", [{"kernel": "gaussian", "scale": 300}, {"rule": "diffusion", "coefficient": 45_000}]
)
def test_spread_is_round_and_in_true_metres(place, keys):
    raster = {"kind": "raster", "file": write_raster("r.tif", np.ones((121, 121)), **place)}
    _, variance = moments(dispersed(raster, single_stage(f"id == {121**2 // 2 + 1}"), **keys))
    assert np.sqrt(variance) == pytest.approx([300, 300], rel=0.005)


def test_spread_stays_true_where_cells_narrow_towards_the_pole():
    raster = write_raster("r.tif", np.ones((400, 81)), 0.05, 4326, (0, 65))
    for row in (20, 380):
        start = single_stage(f"id == {row * 81 + 41}")
        model = dispersed(
            {"kind": "raster", "file": raster}, start, kernel="gaussian", scale=12_000
        )
        by_column = model.population.counts.reshape(400, 81).sum(axis=0)
        width = 0.05 * 111_500 * np.cos(np.radians(65 - 0.05 * (row + 0.5)))
        assert np.sqrt(by_column @ (np.arange(81) - 40) ** 2) * width == pytest.approx(
            12_000, rel=0.02
        )


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("side", "scale"), [(2, 70), (10, 50_000)])
@pytest.mark.parametrize("kernel", ["gaussian", "cauchy"])
def test_stayers_and_leavers_equal_the_start(engine, side, scale, kernel):
    start = single_stage(20)
    population = dispersed(
        grid(side, side), start, 1, engine, kernel=kernel, scale=scale
    ).population
    assert population.counts.sum() + population.escaped.sum() == pytest.approx(20 * side**2)
    assert population.escaped.sum() > (10 if side == 2 else 1900)


@pytest.mark.parametrize(("edge", "middle", "escaped"), [("escape", 0, 6), ("stay", 6, 0)])
def test_cells_that_are_not_sites_are_off_the_map(edge, middle, escaped):
    raster = {
        "kind": "raster",
        "file": write_raster("r.tif", [[1, np.nan, 1], [np.nan, 1, np.nan]]),
    }
    model = dispersed(raster, single_stage("8 * (id == 5)"), rule="neighbour_dispersal", edge=edge)
    assert model.population.counts.ravel().tolist() == [1, 1, middle]
    assert model.population.escaped.item() == escaped


@pytest.mark.parametrize("edge", ["escape", "stay"])
def test_the_transform_gives_what_the_links_give(monkeypatch, edge):
    values = np.random.default_rng(1).choice([np.nan, 0, 5, 900], (70, 90))
    tables = document(
        landscape={"kind": "raster", "file": write_raster("r.tif", values, 0.02, 4326, (0, 60))},
        layers={"start": {"file": "r.tif"}},
        species=single_stage("start"),
        rules=[
            {"rule": "kernel_dispersal", "kernel": "exponential", "scale": 2500}
            | {"direction": 30, "concentration": 1, "edge": edge}
        ],
    )
    populations = []
    for cost in (0, 1e12):
        monkeypatch.setattr(stencil, "_STARTING_A_TRANSFORM", cost)
        populations.append(finished(tables).population)
    transformed, linked = populations
    assert not np.array_equal(transformed.counts, linked.counts)
    assert transformed.counts == pytest.approx(linked.counts, abs=1e-9)
    assert transformed.escaped == pytest.approx(linked.escaped)


@pytest.mark.parametrize("count", [40, 300, 100_000], ids=["one by one", "mixed", "in bulk"])
@pytest.mark.parametrize("breeding", [{}, {"offspring": 1}], ids=["moving", "offspring"])
def test_landings_are_exact_however_they_are_drawn(count, breeding):
    keys = {"kernel": "exponential", "scale": 250, "count": count, **breeding}
    means = from_middle(15, **keys).population.counts.ravel()
    counts = from_middle(15, runs=4000, engine="counts", **keys).population.counts[..., 0]
    for site in (111, 97, 64, 20):
        law = stats.poisson(means[site]) if breeding else stats.binom(count, means[site] / count)
        assert fit(counts[:, site], law) > SIGNIFICANCE


def test_a_kernel_reaches_patches_in_proportion_to_their_area():
    boxes = [(-50, -50, 50, 50), (1950, -50, 2050, 50), (-100, 2900, 100, 3100)]
    patches = {"kind": "patches", "file": write_boxes("p.gpkg", boxes)}
    model = dispersed(patches, single_stage("id == 1"), kernel="gaussian", scale=2000)
    density = stats.multivariate_normal([0, 0], 2000**2).pdf([(0, 0), (2000, 0), (0, 3000)])
    assert model.population.counts.ravel() == pytest.approx(density * [1e4, 1e4, 4e4], rel=0.005)


@pytest.mark.parametrize("scale", [100, 700])
def test_a_kernel_follows_the_shore_of_a_long_lake(scale):
    boxes = [(-50, -50, 50, 50), (-10_000, 1000, 10_000, 2000)]
    patches = {"kind": "patches", "file": write_boxes("p.gpkg", boxes)}
    model = dispersed(patches, single_stage("id == 1"), kernel="gaussian", scale=scale)
    across, up = np.diff(stats.norm(0, scale).cdf([[-50, 50], [1000, 2000]])).ravel()
    assert model.population.counts.ravel() == pytest.approx([across**2, up], rel=0.02, abs=1e-9)


def test_north_is_true_north_where_the_grid_is_turned():
    albers = write_raster("r.tif", np.ones((61, 61)), crs=5070, corner=(-2_050_000, 2_800_000))
    model = dispersed(
        {"kind": "raster", "file": albers},
        single_stage(f"id == {61**2 // 2 + 1}"),
        rule="particle_transport",
        v=2000,
    )
    points, numbers = model.landscape.points, model.population.counts.ravel()
    journey = ground_vectors(points[61**2 // 2], numbers @ points, model.landscape.crs)
    assert journey == pytest.approx([0, 2000], abs=20)


def test_drift_carries_all_the_way_to_a_wall():
    model = dispersed(
        grid(1, 10), single_stage("id == 7"), rule="particle_transport", u=600, edge="stay"
    )
    assert model.population.counts[0, 9, 0] == 1


def test_a_mixture_is_the_sum_of_its_pathways():
    parts = [
        {"rule": "neighbour_dispersal"},
        {"rule": "kernel_dispersal", "kernel": "gaussian", "scale": 300},
    ]
    mixed = from_middle(21, rule="mixed_dispersal", pathways=parts, shares=[0.9, 0.1])
    near, far = (from_middle(21, **part).population.counts for part in parts)
    assert mixed.population.counts == pytest.approx(0.9 * near + 0.1 * far)


def along_fork(start, landscape=None, **keys):
    rule = {
        "rule": "river_dispersal",
        "kernel": "table",
        "distances": [1499, 1501],
        "shares": [0, 1],
    }
    landscape = landscape or document()["landscape"]
    population = dispersed(
        landscape, single_stage(f"100 * (id == {start})"), **rule | keys
    ).population
    return [*population.counts.ravel(), population.escaped.item()]


@pytest.mark.parametrize(
    ("start", "keys", "counts"),
    [
        (4, {"downstream": 1}, [0, 0, 0, 0, 50, 50]),
        (4, {"downstream": 0}, [25, 25, 50, 0, 0, 0]),
        (2, {"downstream": 0.8}, [20, 0, 0, 40, 40, 0]),  # the spring stops those going up
        (4, {"pass_upstream": "id != 3"}, [12.5, 12.5, 0, 25, 25, 25]),
        (2, {"downstream": 1, "pass_downstream": "where(id == 4, 0.2, 1)"}, [0, 0, 0, 90, 10, 0]),
    ],
)
def test_a_journey_of_1500_m_along_the_fork(start, keys, counts):
    assert along_fork(start, **keys) == pytest.approx(counts, abs=0.05)


def test_a_tributary_in_mid_line_joins_where_it_is_drawn():
    lines = {1: [(0, 4000), (0, 2000)], 2: [(0, 2000), (0, 0)], 3: [(1000, 3000), (0, 3000)]}
    river = {"kind": "river", "file": str(write_lines("t.gpkg", lines))}
    assert along_fork(3, river, downstream=1) == pytest.approx([50, 50, 0, 0], abs=0.05)


def test_lines_too_long_for_the_kernel_get_a_warning():
    rules = [{"rule": "river_dispersal", "kernel": "gaussian", "scale": 100}]
    (note,) = invasim.load_scenario(document(rules=rules)).notes
    assert "Cut the lines shorter" in note


@pytest.mark.parametrize(("decay", "pull"), [(100, 1), (1e6, 1), (2, 1e-305), (2, 1e305)])
def test_gravity_holds_at_extreme_numbers(decay, pull):
    rules = [{"rule": "gravity_dispersal", "attractiveness": pull, "decay": decay}]
    tables = document(
        landscape=grid(1, 3, 2000), species=single_stage("10 * (id == 1)"), rules=rules
    )
    assert finished(tables).population.counts.ravel() == pytest.approx(
        [0, 8, 2] if decay == 2 else [0, 10, 0]
    )


@pytest.mark.parametrize("concentration", [3000, 1e10, 1e300])
@pytest.mark.parametrize("direction", [90, 30])
def test_a_narrow_beam_loses_no_one(concentration, direction):
    beam = {"direction": direction, "concentration": concentration}
    model = from_middle(301, kernel="exponential", scale=1900, **beam)
    heading = np.array([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
    assert model.population.counts.sum() == pytest.approx(1, abs=1e-4)
    assert moments(model)[0] - 15_050 == pytest.approx(1900 * heading, abs=5)


@pytest.mark.parametrize("far", [300, 3000])
def test_a_narrow_beam_lands_in_the_patch_that_it_crosses(far):
    boxes = [
        (-100, -100, 100, 100),
        (far - 100, -100, far + 100, 100),
        (-100, far - 100, 100, far + 100),
    ]
    patches = {"kind": "patches", "file": write_boxes("ponds.gpkg", boxes)}
    flat = {
        "kernel": "table",
        "distances": [10_000],
        "shares": [1],
        "direction": 90,
        "concentration": 1e10,
    }
    counts = dispersed(patches, single_stage("10000 * (id == 1)"), **flat).population.counts.ravel()
    assert counts == pytest.approx([100, 200, 0], rel=0.15)  # a far patch is taken for a disc


def test_a_kernel_may_be_written_for_one_distance_at_a_time():
    @invasim.kernel
    def by_math(distance):
        return math.exp(-(distance**2) / 2) if distance < 100 else 0

    @invasim.kernel
    def undefined_at_zero(distance):
        return 1 - math.log(distance)

    own, usual = (from_middle(21, kernel=name, scale=130) for name in ("by_math", "gaussian"))
    assert own.population.counts == pytest.approx(usual.population.counts)
    with pytest.raises(invasim.InputError, match='"undefined_at_zero" fails at a distance of 0'):
        from_middle(21, kernel="undefined_at_zero", scale=130)
