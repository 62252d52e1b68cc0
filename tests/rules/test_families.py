"""The known answer of each of the eight model families (Thompson 2024, chapter 2)."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import invasim
from tests.support import (
    ENGINES,
    SIGNIFICANCE,
    document,
    finished,
    fit,
    grid,
    moments,
    objectives,
    single_stage,
    write_lines,
)


def years(number):
    return {"step": "year", "years": number}


def front_speed(landscape, start, growth, dispersal, length):
    rules = [{"rule": "beverton_holt_growth", "rate": growth - 1, "capacity": 100}, dispersal]
    tables = document(
        time=years(length),
        landscape=landscape,
        species=single_stage(start),
        rules=rules,
        objectives={"speed": {"measure": "spread_rate", "above": 1}},
        run={"engine": "expected"},
    )
    return objectives(tables)["speed"]


def lag(length, steepness):
    """A pulled front trails its limit by 3 / (2 x steepness x time) (Bramson 1983)."""
    return 3 / (2 * steepness * 0.75 * length)


@pytest.mark.parametrize("drift", [0, 80])
def test_reaction_diffusion_front(drift):
    rate, coefficient = 0.5, 40_000
    diffusion = {"rule": "diffusion", "coefficient": coefficient, "u": drift, "edge": "stay"}
    speed = front_speed(grid(1, 900, 50), "100 * (east < 500)", np.exp(rate), diffusion, 100)
    limit = 2 * np.sqrt(rate * coefficient) + drift
    assert speed == pytest.approx(limit - lag(100, np.sqrt(rate / coefficient)), rel=0.01)


def test_integrodifference_front():
    kernel = {"rule": "kernel_dispersal", "kernel": "gaussian", "scale": 300}
    speed = front_speed(grid(120, 300), "100 * (east < 500)", 2, kernel, 70)
    steepness = np.sqrt(2 * np.log(2)) / 300
    assert speed == pytest.approx(300 * np.sqrt(2 * np.log(2)) - lag(70, steepness), rel=0.02)


def test_fat_tails_accelerate_and_thin_ones_do_not():
    def speeds(kernel):
        rule = {"rule": "kernel_dispersal", "kernel": kernel, "scale": 100}
        start = "100 * (abs(east - 15050) + abs(north - 15050) < 1)"
        return [front_speed(grid(301, 301), start, 3, rule, length) for length in (6, 12)]

    (early, late), (steady, still) = speeds("cauchy"), speeds("gaussian")
    assert late > 3 * early
    assert still == pytest.approx(steady, rel=0.25)


def three_lakes(**changes):
    Path("lakes.csv").write_text("lake,x,y,size\nA,5000,0,1\nB,8000,0,9\nC,5000,4000,32\n")
    lakes = {"kind": "patches", "file": "lakes.csv", "id": "lake", "x": "x", "y": "y"}
    jumps = {"rule": "gravity_dispersal", "leave": 0.3, "attractiveness": "size", "decay": 2}
    tables = document(
        landscape=lakes | {"crs": "EPSG:4087"},
        layers={"size": {"column": "size"}},
        species=single_stage("100 * (id == 'A') + 50 * (id == 'B')"),
        methods={"inspection": {"cuts": "gravity_dispersal.leave", "by": 0.8}},
        rules=[{"rule": "management"}, jumps],
        **changes,
    )
    return finished(tables).population.counts.ravel()


def test_gravity_among_three_lakes():
    # From A the pulls are 9/3^2 and 32/4^2. From B they are 1/3^2 and 32/5^2.
    back = (1 / 9) / (1 / 9 + 32 / 25)
    assert three_lakes() == pytest.approx([70 + 15 * back, 35 + 10, 20 + 15 * (1 - back)])
    inspect = {"name": "A", "method": "inspection", "target": "abundance", "sites": 1}
    inspected = three_lakes(alternatives=[inspect])
    assert inspected == pytest.approx([94 + 15 * back, 35 + 2, 4 + 15 * (1 - back)])


@pytest.mark.parametrize("u", [430, "430 + 1e-9 * id"], ids=["uniform", "a field"])
def test_a_pulse_of_particles(u):
    rule = {"rule": "particle_transport", "u": u, "v": -120, "coefficient": 9000}
    start = single_stage(1, at=[2050, 5550])
    model = finished(document(time=years(6), landscape=grid(80, 90), species=start, rules=[rule]))
    mean, variance = moments(model)
    assert mean == pytest.approx([2050 + 6 * 430, 5550 - 6 * 120])
    assert variance == pytest.approx(2 * 9000 * 6, rel=1e-6)


def straight_river(lengths):
    ends = np.cumsum([0, *lengths])
    lines = {n + 1: [(0, -ends[n]), (0, -ends[n + 1])] for n in range(len(lengths))}
    return {"kind": "river", "file": str(write_lines(f"{len(lengths)}.gpkg", lines))}


def test_a_pulse_of_particles_in_a_river():
    rule = {"rule": "particle_transport", "flow": "1 km", "coefficient": 200_000}
    tables = document(
        time=years(5),
        landscape=straight_river([100] * 200),
        species=single_stage("id == 60"),
        rules=[rule],
    )
    mean, variance = moments(finished(tables))
    assert 5_000_000 - mean[1] == pytest.approx(5950 + 5000, rel=1e-5)
    assert variance[1] == pytest.approx(5 * (2 * 200_000 + 100**2 / 6), rel=1e-3)


def test_sources_and_sinks_come_into_balance():
    rule = {"rule": "particle_transport", "source": "id", "sink": 0.25}
    tables = document(time=years(80), landscape=grid(1, 2), species=single_stage(0), rules=[rule])
    assert finished(tables).population.counts.ravel() == pytest.approx([3, 6])


def test_spread_along_a_river_is_the_same_however_it_is_cut():
    def speed(lengths):
        kernel = {"rule": "river_dispersal", "kernel": "gaussian", "scale": "1.5 km"}
        return front_speed(straight_river(lengths), "100 * (id == 1)", 2, kernel, 50)

    uneven = np.random.default_rng(1).uniform(20, 600, 330)
    speeds = [speed(lengths) for lengths in ([100] * 1000, [400] * 250, uneven)]
    steepness = np.sqrt(2 * np.log(2)) / 1500
    assert speeds == pytest.approx([1500**2 * steepness - lag(50, steepness)] * 3, rel=0.02)


MATRIX = np.array([[0, 1.5, 4], [0.4, 0.1, 0], [0, 0.5, 0.7]])
STAGES = {"stages": ["a", "b", "c"]}


def dominant(matrix):
    values, vectors = np.linalg.eig(matrix)
    vector = np.abs(vectors[:, values.real.argmax()])
    return values.real.max(), vector / vector.sum()


def projected(landscape, rules):
    species = STAGES | {"initial": {"count": 1, "stages": "a"}}
    model = finished(document(time=years(60), landscape=landscape, species=species, rules=rules))
    before, after = model.datacollector.model_vars["abundance"][-2:]
    return (after / before).item(), model.population.counts.ravel() / after


def test_a_matrix_population_grows_by_its_eigenvalue():
    rules = [{"rule": "stage_matrix", "matrix": MATRIX}]
    growth, shares = projected({"kind": "site"}, rules)
    assert (growth, *shares) == pytest.approx((dominant(MATRIX)[0], *dominant(MATRIX)[1]))
    tables = document(species=STAGES | {"initial": {"count": 1}}, rules=rules)
    model = invasim.InvasionModel(invasim.load_scenario(tables), engine="expected")
    assert model.population.counts[0, 0] == pytest.approx(dominant(MATRIX)[1])


def test_a_spatial_matrix_grows_by_the_eigenvalue_of_the_full_matrix():
    varied = [[0, "1.5 / id", "4 / id"], *MATRIX[1:].tolist()]
    hops = {"rule": "neighbour_dispersal", "neighbours": 4, "leave": [0.4, 0, 0.2]}
    growth, shares = projected(grid(1, 2), [{"rule": "stage_matrix", "matrix": varied}, hops])
    leave, apart = np.diag([0.4, 0, 0.2]), np.zeros((3, 3))
    movement = np.block([[np.eye(3) - leave, leave / 4], [leave / 4, np.eye(3) - leave]])
    full = movement @ np.block([[MATRIX, apart], [apart, MATRIX * [[0.5], [1], [1]]]])
    assert (growth, *shares) == pytest.approx((dominant(full)[0], *dominant(full)[1]), rel=1e-4)


def test_a_branching_process_dies_out_as_theory_says():
    rules = [{"rule": "stage_matrix", "matrix": [[0.3]], "fecundity": [[1.1]]}]
    tables = document(
        time=years(40), landscape={"kind": "site"}, species=single_stage(1), rules=rules
    )
    gone = finished(tables, runs=20_000, engine="counts").population.counts.ravel() == 0
    chance = optimize.brentq(lambda q: (0.7 + 0.3 * q) * np.exp(1.1 * (q - 1)) - q, 0, 0.99)
    assert fit(gone.astype(int), stats.binom(1, chance)) > SIGNIFICANCE


@pytest.mark.parametrize("engine", ENGINES)
def test_certain_spread_to_four_neighbours_fills_a_diamond(engine):
    spread = {"from": "empty", "to": "adult", "each": 1}
    rules = [{"rule": "cellular_automaton", "neighbours": 4, "changes": [spread]}]
    start = single_stage(1, at=[1050, 1050])
    tables = document(time=years(4), landscape=grid(21, 21), species=start, rules=rules)
    counts = finished(tables, engine=engine).population.counts.reshape(21, 21)
    assert np.array_equal(counts, np.abs(np.mgrid[-10:11, -10:11]).sum(axis=0) <= 4)


def test_the_bundled_trap_shy_individuals_lower_the_catch_rate():
    tables = document(
        time=years(6),
        species=single_stage(2000) | {"invader": {"class": "TrapShy", "aggregate": False}},
        methods={"traps": {"probability": 1}},
        rules=[{"rule": "management"}],
        alternatives=[{"name": "trap", "method": "traps", "target": "everywhere", "sites": "all"}],
    )
    left = np.ravel(finished(tables, engine=None).datacollector.model_vars["abundance"])
    assert left == pytest.approx(10_000 / np.arange(1, 8), rel=0.08)  # the mean of (1 - b)^t
