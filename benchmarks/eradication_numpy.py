"""The bass study in plain NumPy, vectorised over replicates. It shares no code with invasim."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np


class Gear(NamedTuple):
    on_stanzas: tuple[float, ...]
    on_recruits: float = 0.0
    curve: tuple[float, float, float] = (1, 0, 0)
    fixed_cost: float = 2000
    unit_cost: float = 1000


class Species(NamedTuple):
    steps_a_year: int = 4
    years: int = 50
    recruit_age: float = 1
    max_age: float = 15
    recruits: tuple[float, float] = (1000, 2000)
    compensation: float = 9.24
    cannibalism: float = 0.2
    growth: float = 0.15
    fecundity: float = 6000
    mature_weight: float = 0.4
    window: tuple[float, float] = (0.75, 1)
    mortalities: tuple[float, ...] = (0.05, 0.08)
    crowdings: tuple[float, ...] = (10, 9)
    start: int = 2000
    cannibal_age: float = 5
    hyperstability: float = 0.5
    variation: float = 0.25


BASS_GEARS = {
    "eggs": Gear((0.6, 0)),
    "juveniles": Gear((0, 0.5)),
    "angling": Gear((0, 0), 0.1, (25, 0.7, 0)),
    "electrofishing": Gear((0, 0), 0.05, (15, 0.5, 0.5)),
}


def bass_table(runs: int) -> dict[str, dict[str, Any]]:
    table, rng = {}, np.random.default_rng(1)
    table["none"] = simulate(Species(), [], 0, runs, rng)
    chosen = [names for size in (1, 2, 4) for names in combinations(BASS_GEARS, size)]
    for prefix, delay in (("", 0), ("delayed-", 5)):
        for names in chosen:
            gears = [(BASS_GEARS[name], 12 / len(names)) for name in names]
            name = prefix + ("+".join(names) if len(names) < 4 else "all")
            table[name] = simulate(Species(), gears, delay, runs, rng)
    return table


def simulate(
    fish: Species, gears: list[tuple[Gear, float]], delay: int, runs: int, rng: np.random.Generator
) -> dict[str, Any]:
    """Each run's `eradicated`, `years`, `cost` and `abundance`. Gears come with their efforts."""
    per_year, growth = fish.steps_a_year, fish.growth
    steps = np.arange(round(fish.recruit_age * per_year), round(fish.max_age * per_year) + 1)
    age, whole = steps / per_year, steps % per_year == 0
    length = 1 - np.exp(-growth * age)
    span = np.log(length[0]) - np.log(length[0] + np.exp(growth * (age[-1] - age[0])) - 1)
    survival = (length / (length + np.exp(growth / per_year) - 1)) ** (np.log(0.01) / span)
    alive = np.append(1, np.cumprod(survival[:-1]))
    fraction = np.where(whole, 1, age % 1)
    spawns = (fraction > fish.window[0] - 1e-9) & (fraction < fish.window[1] + 1e-9)
    eggs = fish.fecundity * np.maximum(length**3 - fish.mature_weight, 0) / 2 * spawns

    recruits, per_recruit = rng.uniform(*fish.recruits, runs), alive @ eggs
    alpha = fish.compensation / per_recruit
    alphas = alpha ** (np.array(fish.mortalities) / sum(fish.mortalities))
    beta = (fish.compensation - 1) / (recruits * per_recruit)
    betas = np.outer(fish.crowdings, beta) / (fish.crowdings @ np.append(1, alphas.cumprod()[:-1]))
    usual, is_cannibal = -np.log(alphas), age >= fish.cannibal_age
    crowding = betas * (usual / (1 - alphas))[:, None]
    per_cannibal = np.outer(
        usual * fish.cannibalism, 1 / (recruits * (alive @ (is_cannibal & whole)))
    )

    weights = alive
    if fish.start < 0.9 * np.median(recruits) * (alive @ whole):
        leslie = np.diag(survival[:-1], -1)
        leslie[0] = eggs * alpha ** (1 - fish.cannibalism)
        values, vectors = np.linalg.eig(leslie)
        weights = np.abs(vectors[:, values.real.argmax()])
    weights = weights * whole * np.exp(rng.normal(0, fish.variation, (runs, len(age))))
    numbers = rng.multinomial(fish.start, weights / weights.sum(axis=1, keepdims=True))

    on_stanzas = sum((np.array(g.on_stanzas) * effort for g, effort in gears), np.zeros(len(usual)))
    on_ages = sum(g.on_recruits * effort * _selectivity(length, *g.curve) for g, effort in gears)
    yearly_cost = sum(gear.fixed_cost + gear.unit_cost * effort for gear, effort in gears)
    years, cost, totals = np.zeros(runs), np.zeros(runs), numbers.sum(axis=1)
    for step in range(fish.years * per_year):
        is_on = step >= delay * per_year
        years += (totals > 0) / per_year
        cost += (totals > 0) * is_on * yearly_cost / per_year
        young, cannibals = (numbers @ eggs).round().astype(np.int64), numbers @ is_cannibal
        luck = rng.normal(0, fish.variation, runs)
        for stanza in range(len(usual)):
            mortality = usual[stanza] * (1 - fish.cannibalism) + per_cannibal[stanza] * cannibals
            crowd = crowding[stanza] / mortality * (1 - np.exp(-mortality)) * young
            chance = np.exp(luck - mortality - is_on * on_stanzas[stanza]) / (1 + crowd)
            young = rng.binomial(young, np.minimum(chance, 1))
        chances = survival
        if is_on and step % per_year == 0 and np.any(on_ages):
            chances = survival * np.exp(
                -np.outer(np.maximum(totals, 1) ** -fish.hyperstability, on_ages)
            )
        numbers[:, 1:] = rng.binomial(numbers[:, :-1], chances[..., :-1])
        numbers[:, 0] = young
        totals = numbers.sum(axis=1)
    return {"eradicated": totals == 0, "years": years, "cost": cost, "abundance": totals}


def _selectivity(length: Any, steepness: float, middle: float, dome: float) -> Any:
    below, scale = steepness * (middle - length), ((1 - dome) / dome) ** dome if dome else 1
    return scale / (1 - dome) * np.exp(dome * below) / (1 + np.exp(below))
