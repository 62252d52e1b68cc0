"""Each primitive, on each engine, against the distribution that theory gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from invasim import InputError, Links
from invasim.engine.counts import CountPopulation
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.hybrid import HybridPopulation, Switch
from invasim.engine.individuals import Individual
from invasim.engine.sampling.streams import Streams
from invasim.engine.window import Axes
from tests.support import CHANCE_ENGINES, ENGINES, SIGNIFICANCE, fit, likeness

RUNS = 3000
# On the hybrid engine the first site starts as agents, and the second as counts.
START = np.array([[6, 4], [20, 10], [0, 0]])
LINKS = Links(3, [0, 0, 0, 1, 1], [1, 2, -1, 0, 1], [0.5, 0.3, 0.2, 0.6, 0.4])


def populated(engine, runs=RUNS, start=START, counted=()):
    axes = Axes(np.ones(runs, int), np.array(["a", "b", "c"]), ["young", "old"])
    streams = Streams.seeded(ENGINES.index(engine), np.zeros(runs, int), np.arange(runs))
    if engine in ("counts", "expected"):
        population = (CountPopulation if engine == "counts" else ExpectedPopulation)(axes, streams)
    else:
        switch = Switch(12, 8, counted) if engine == "hybrid" else Switch(counted_stages=counted)
        population = HybridPopulation(
            axes, streams, lambda cell, _: Individual(population.register, cell), switch, 10_000
        )
    population.add(np.asarray(start)[None])
    return population


def thin(population, scale):
    taken = population.thin(scale * np.array([0.3, 0.6]))
    assert np.allclose(population.counts + taken, START)
    return {"few": taken[:, 0, 0], "many": taken[:, 1, 1]}


def take_at_random(population, scale):
    taken = population.take(np.array([5, 20 * scale, 3]).reshape(1, 3, 1), at_random=True)
    assert np.allclose(population.counts + taken, START)
    assert np.allclose(taken[:, 0].sum(axis=1), 5)
    return {"few": taken[:, 0, 0], "many": taken[:, 1, 0]}


def transition(population, scale):
    population.transition([[0.2, 0.5 * scale], [0.25, 0]])
    counts = population.counts
    return {"few": counts[:, 0, 1], "many": counts[:, 1, 1]}


def spawn_at_home(population, scale):
    population.spawn([0, 1.5 * scale], into=0)
    born = population.counts - START
    assert (born[..., 1] == 0).all()
    return {"few": born[:, 0, 0], "many": born[:, 1, 0]}


def spawn_and_disperse(population, scale):
    population.spawn([0.5 * scale, 1 * scale], into=1, via=LINKS)
    born = population.counts[..., 1] - START[:, 1]
    return {"a": born[:, 0], "b": born[:, 1], "c": born[:, 2], "out": population.escaped[:, 1]}


def move(population, scale):
    population.move([0.7 * scale, 0], via=LINKS)
    counts = population.counts
    assert np.allclose(counts.sum(axis=1) + population.escaped, START.sum(axis=0))
    assert (counts[..., 1] == START[:, 1]).all()
    return {"c": counts[:, 2, 0], "out": population.escaped[:, 0]}


def move_from_counts(population, scale):
    population.thin(np.array([1, 0, 0]).reshape(1, 3, 1))
    population.move(0.5 * scale, via=LINKS)
    return {"a": population.counts[:, 0].sum(axis=1)}


def add(population, scale):
    population.add([2 + 0.8 * scale, 0])
    return {"c": population.counts[:, 2, 0] - 2}


THEORY = {
    thin: {"few": stats.binom(6, 0.3), "many": stats.binom(10, 0.6)},
    take_at_random: {"few": stats.hypergeom(10, 6, 5), "many": stats.hypergeom(30, 20, 20)},
    transition: {"few": stats.binom(6, 0.5), "many": stats.binom(20, 0.5)},
    spawn_at_home: {"few": stats.poisson(6), "many": stats.poisson(15)},
    spawn_and_disperse: {
        "a": stats.poisson(20 * 0.6),
        "b": stats.poisson(7 * 0.5 + 20 * 0.4),
        "c": stats.poisson(7 * 0.3),
        "out": stats.poisson(7 * 0.2),
    },
    move: {"c": stats.binom(6, 0.7 * 0.3), "out": stats.binom(6, 0.7 * 0.2)},
    move_from_counts: {"a": stats.binom(30, 0.5 * 0.6)},
    add: {"c": stats.binom(1, 0.8)},
}


@pytest.mark.parametrize("primitive", THEORY)
def test_agents_hybrid_and_counts_agree_with_theory_and_each_other(primitive):
    samples = {engine: primitive(populated(engine), 1) for engine in CHANCE_ENGINES}
    for name, distribution in THEORY[primitive].items():
        for engine, sample in samples.items():
            assert fit(sample[name], distribution) > SIGNIFICANCE, (engine, name)
        for engine in ("agents", "hybrid"):
            assert likeness(samples[engine][name], samples["counts"][name]) > SIGNIFICANCE


@pytest.mark.parametrize("primitive", THEORY)
def test_a_rate_ten_percent_wrong_would_be_noticed(primitive):
    sample = primitive(populated("counts"), 1.1)
    assert min(fit(sample[name], law) for name, law in THEORY[primitive].items()) < SIGNIFICANCE


@pytest.mark.parametrize("primitive", THEORY)
def test_the_expected_engine_gives_the_means(primitive):
    values = primitive(populated("expected", runs=1), 1)
    for name, distribution in THEORY[primitive].items():
        assert values[name][0] == pytest.approx(distribution.mean())


@pytest.mark.parametrize("engine", ENGINES)
def test_take_follows_the_order_given_and_stops_at_the_quota(engine):
    population = populated(engine, runs=2)
    assert population.take(12, [1, 0])[0].tolist() == [[6, 4], [2, 10], [0, 0]]
    assert population.take(100, [1])[0].sum() == 0
    assert population.counts[1].tolist() == [[0, 0], [18, 0], [0, 0]]


def test_taking_at_random_is_exact_among_trillions():
    population = populated("counts", runs=20_000, start=[[3 * 10**12, 10**12], [0, 0], [0, 0]])
    taken = population.take(10**12, at_random=True)[:, 0]
    assert (taken.sum(axis=1) == 10**12).all()
    deviation = np.sqrt(1e12 * 0.75 * 0.25 * 0.75)
    assert stats.kstest((taken[:, 0] - 0.75e12) / deviation, "norm").pvalue > SIGNIFICANCE


@pytest.mark.parametrize("engine", CHANCE_ENGINES)
def test_one_individual_under_half_removal_survives_half_the_time(engine):
    population = populated(engine, start=[[1, 0], [0, 0], [0, 0]])
    population.thin(0.5)
    assert fit(population.counts[:, 0, 0], stats.binom(1, 0.5)) > SIGNIFICANCE


def test_two_billion_individuals_can_grow():
    population = populated("counts", runs=1, start=[[2**31 - 1, 0], [0, 0], [0, 0]])
    population.spawn(0.2)
    assert population.counts.sum() == pytest.approx(1.2 * 2**31, rel=1e-4)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_population_past_the_limit_is_refused(engine):
    with pytest.raises(InputError, match=r"limit of 10\^15"):
        populated(engine, runs=1).spawn(1e30)


def test_a_site_switches_up_at_one_threshold_and_back_at_the_lower():
    population = populated("hybrid", runs=1, start=[[12, 0], [0, 0], [0, 0]])
    one = np.array([[[1, 0], [0, 0], [0, 0]]])
    history = [population.register.alive[0]]
    population.add(one)
    for _ in range(6):
        history.append(population.register.alive[0])
        population.take(1)
    assert history == [12, 0, 0, 0, 0, 0, 8]


ACTIONS = st.tuples(st.sampled_from(["thin", "take", "move", "add", "age"]), st.floats(0, 1))


@given(st.lists(ACTIONS, max_size=12), st.sampled_from([(), (0,)]))
def test_the_switch_conserves_every_individual(actions, counted):
    population = populated("hybrid", runs=3, counted=counted)
    ledger = np.full(3, START.sum())
    for action, size in actions:
        if action == "thin":
            ledger -= population.thin(size).sum(axis=(1, 2))
        elif action == "take":
            ledger -= population.take(10 * size, at_random=True).sum(axis=(1, 2))
        elif action == "move":
            population.move(size, LINKS)
        elif action == "age":
            population.transition([[1 - size, size], [0, 1]])
        else:
            population.add(round(8 * size))
            ledger += 6 * round(8 * size)
        counts = population.counts
        assert (counts >= 0).all()
        assert (counts.sum(axis=(1, 2)) + population.escaped.sum(axis=1) == ledger).all()
        agents = np.zeros_like(counts)
        for individual in population.register:
            agents[individual.cell] += 1
        as_counts = population.counted_sites[..., None] | np.isin([0, 1], counted)
        assert (agents == np.where(as_counts, 0, counts)).all()


def test_a_flood_of_offspring_is_never_made_into_agents():
    population = populated("hybrid", runs=1, start=[[2, 0], [0, 0], [0, 0]])
    population.spawn(1e9)
    assert population.register.alive == [0]
    assert population.counts.sum() == pytest.approx(2e9, rel=1e-3)


def test_a_counted_stage_stays_counted_on_the_agents_engine():
    population = populated("agents", runs=1, counted=(0,))
    population.spawn([0, 1e6], into=0)
    assert population.register.alive == [14]


def test_too_many_agents_are_refused_before_any_is_made():
    population = populated("agents", runs=1)
    with pytest.raises(InputError, match="agent_limit"):
        population.add(1e9)
    assert population.register.alive == [40]


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda p: p.thin([0.5, 1.5]), "1.5 for old at site a .* parameter set 1"),
        (lambda p: p.thin(np.nan), "nan"),
        (lambda p: p.thin(np.zeros((2, 3))), "shape"),
        (lambda p: p.take([1, 2]), "cannot vary by stage"),
        (lambda p: p.take(1, [2]), "positions from 0 to 1"),
        (lambda p: p.spawn(-1), "0 or more"),
        (lambda p: p.spawn(1, into=5), "positions"),
        (lambda p: p.transition([[0.7, 0.7], [0, 1]]), "at most 1"),
        (lambda p: p.transition([[-0.1, 0.7], [0, 1]]), "-0.1"),
        (lambda p: p.transition([[1]]), "2 stages"),
        (lambda p: p.move(1, Links(2, [0], [1], [1])), "for 3 sites"),
        (lambda p: Links(3, [0], [1], [0.9]), "add up to 1"),
        (lambda p: Links(3, [0], [3], [1]), "positions"),
    ],
)
def test_misuse_of_a_primitive_is_explained(misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(populated("counts", runs=2))


@pytest.mark.parametrize("engine", ENGINES)
def test_ageing_and_weighted_totals(engine):
    population = populated(engine, runs=2)
    assert population.weighted([0.5, 2])[1, :, 0].tolist() == [11, 30, 0]
    assert population.of_stage(1)[1, :, 0].tolist() == [4, 10, 0]
    population.age()
    assert (population.counts == [[0, 6], [0, 20], [0, 0]]).all()


@pytest.mark.parametrize("engine", CHANCE_ENGINES)
def test_thinning_one_stage_leaves_the_others(engine):
    population = populated(engine)
    population.thin_stage(1, 0.3)
    assert (population.counts[..., 0] == START[:, 0]).all()
    for site in (0, 1):
        assert fit(population.counts[:, site, 1], stats.binom(START[site, 1], 0.7)) > SIGNIFICANCE


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("stages", "left"),
    [
        (None, [[3, 4], [0, 7], [0, 0]]),
        ([1, 0], [[6, 1], [7, 0], [0, 0]]),
        ([1], [[6, 4], [20, 7], [0, 0]]),
    ],
)
def test_a_cap_takes_the_excess_from_its_stages_in_their_order(engine, stages, left):
    population = populated(engine, runs=2)
    population.cap(7, stages)
    assert (population.counts == left).all()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_capacity_may_differ_by_run_and_site_and_is_whole_where_there_is_chance(engine):
    population, capacities = populated(engine, runs=2), np.array([[2.5, 40, 1], [0, 12.9, 0]])
    population.cap(capacities[..., None])
    left = [[2.5, 30, 0], [0, 12.9, 0]] if engine == "expected" else [[2, 30, 0], [0, 12, 0]]
    assert np.allclose(population.total()[..., 0], left)


def test_a_certain_transition_leaves_a_run_the_same_luck_whatever_shares_its_batch():
    def first_run(others_grow):
        population, matrices = populated("counts", runs=2), np.zeros((2, 1, 2, 2))
        matrices[..., 1] = 1
        matrices[1, 0, 0] = 1 - others_grow, others_grow
        population.transition(matrices)
        assert (population.counts[0] == [[0, 10], [0, 30], [0, 0]]).all()
        return population.thin(0.5)[0]

    assert np.array_equal(first_run(others_grow=1), first_run(others_grow=0.5))


def test_a_cap_leaves_the_same_luck_as_taking_the_excess():
    capped, taken = populated("counts"), populated("counts")
    capped.cap(7)
    taken.take(np.maximum(taken.total() - 7, 0))
    assert np.array_equal(capped.thin(0.5), taken.thin(0.5))


def test_a_cell_that_outgrows_exact_draws_within_a_step_is_refused():
    population = populated("counts", runs=1, start=np.zeros((3, 2)))
    for _ in range(5):
        population.add([[[1e15, 0], [0, 0], [0, 0]]])
    with pytest.raises(InputError, match="passes the limit of 10\\^15"):
        population.kill(0.99)
