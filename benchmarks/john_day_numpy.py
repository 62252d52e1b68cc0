"""The John Day study as a careful analyst would write it: NumPy, vectorised over all 1,000 runs.

It shares only its inputs with invasim, so its means are also a check on ours.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from invasim.arrays import Counts, Flags, Floats, Integers

SEGMENTS, MAIN_STEM, AREA, CAPACITY = 35, 22, 200_000, 12_166_668
YEARS, NIGHTS, TRAPPING_MONTHS = 7, 10, 4
CONFLUENCES = {26: 6, 28: 25, 33: 8, 35: 31}
BELOW = np.array([CONFLUENCES.get(s, s + 1) - 1 if s != MAIN_STEM else -1 for s in range(1, 36)])
ABOVE = [np.flatnonzero(segment == BELOW) for segment in range(SEGMENTS)]
MONTHS = ["jun", "jul", "aug", "sep", "oct", "nov", "dec", "jan", "feb", "mar", "apr", "may"]


def _path_to_sea(segment: int) -> Iterator[int]:
    while (segment := BELOW[segment]) >= 0:
        yield segment


# [i, j]: whether i is anywhere upstream of j
UPSTREAM = np.array([np.isin(range(SEGMENTS), list(_path_to_sea(s))) for s in range(SEGMENTS)])


@dataclass
class Study:
    """Rates are [run] or [run, age], and populations [run, segment, age]."""

    start: Integers
    cold: Floats
    capture: Floats
    survival: Floats
    offspring: Floats
    move: Floats
    downstream: Floats
    rng: np.random.Generator

    def starting_population(self) -> Integers:
        yearly = self.survival**12
        leslie = np.zeros((len(yearly), 4, 4))
        for age, older in enumerate([1, 2, 3, 3]):
            leslie[:, older, age] = yearly[:, age]
            leslie[:, 0, age] = yearly[:, age] * self.offspring[:, older]
        values, vectors = np.linalg.eig(leslie)
        stable = np.abs(vectors[np.arange(len(yearly)), :, values.real.argmax(axis=1)])
        return self.rng.multinomial(self.start, (stable / stable.sum(axis=1)[:, None])[:, None])

    def month(self, n: Counts, month: int, *, by_chance: bool = True) -> tuple[Counts, Floats]:
        """Everything but trapping. Returns the population, and the adults that escaped."""
        binomial: Any = self.rng.binomial if by_chance else np.multiply
        n = binomial(n, self.survival[:, None])
        if month == 0:
            n = np.stack([0 * n[..., 0], n[..., 0], n[..., 1], n[..., 2] + n[..., 3]], axis=2)
            young = (n * self.offspring[:, None]).sum(axis=2)
            n[..., 0] = self.rng.poisson(young) if by_chance else young
        excess = np.maximum(n[..., 0] + n[..., 1] + n[..., 2] + n[..., 3] - CAPACITY, 0)
        for age in range(4):
            lost = np.minimum(excess, n[..., age])
            n[..., age] -= lost
            excess -= lost

        adults = n[..., 1:]
        leave = 0.5 * self.move[:, None] * (1 - self.cold[month])
        leaving = binomial(adults, leave[..., None])
        down = binomial(leaving, self.downstream[:, None, None])
        up = leaving - down
        adults -= leaving
        for segment, above in enumerate(ABOVE):
            if BELOW[segment] >= 0:
                adults[:, BELOW[segment]] += down[:, segment]
            if len(above) == 2:
                half = binomial(up[:, segment], 0.5)
                adults[:, above[1]] += half
                up[:, segment] -= half
            adults[:, above[0] if len(above) else segment] += up[:, segment]
        return n, down[:, MAIN_STEM - 1].sum(axis=1)

    def scores(self, n: Counts, target: str) -> Floats:
        adults = n[..., 1:].sum(axis=2)
        invaded = adults > 0
        if target == "random":
            return self.rng.random(adults.shape)
        if target == "abundance":
            return np.where(invaded, adults, -np.inf)
        if target == "downstream":
            segments = np.arange(SEGMENTS)
            return np.where(invaded & (segments < MAIN_STEM), segments, -np.inf)
        if target == "growth":
            ahead = n.astype(float)
            for month in range(12):
                ahead, _ = self.month(ahead, month, by_chance=False)
            return np.where(invaded, ahead[..., 1:].sum(axis=2) / np.maximum(adults, 1), -np.inf)
        scores = np.full(adults.shape, -np.inf)
        for peeled in range(SEGMENTS):
            edge = invaded & ~((invaded @ UPSTREAM) & (invaded @ UPSTREAM.T))
            scores[edge] = adults[edge] - 2.0 * CAPACITY * peeled
            invaded &= ~edge
            if not invaded.any():
                break
        return scores

    def pick(self, n: Counts, target: str, sites: int) -> Flags:
        scores = self.scores(n, target)
        ranks = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1)
        return (ranks < sites) & np.isfinite(scores)

    def simulate(self, target: str, sites: int) -> tuple[Floats, Floats]:
        """Adults at the end by [run, segment], and all that escaped by [run]."""
        n: Counts = self.starting_population()
        escaped = np.zeros(len(n))
        missed = (1 - 0.25 * self.capture) ** NIGHTS
        for _ in range(YEARS):
            runs, segments = np.nonzero(self.pick(n, target, sites))
            for month in range(12):
                if month < TRAPPING_MONTHS:
                    exposed = n[runs, segments, 1:]
                    n[runs, segments, 1:] = self.rng.binomial(exposed, missed[runs, None])
                n, out = self.month(n, month)
                escaped += out
        return n[..., 1:].sum(axis=2), escaped


def run_study(folder: Path, replicates: int = 50) -> pd.DataFrame:
    """The mean of each objective for each of the 21 alternatives."""
    sets = pd.read_csv(folder / "parameter_sets.csv")
    runs = sets.loc[sets.index.repeat(replicates)]
    river = geopandas.read_file(folder / "JDR_20km_initpop.shp").sort_values("Segment")
    cold = pd.read_csv(folder / "JDR_20km_u6.csv", encoding="utf-8-sig").sort_values("seg")
    offspring = [runs[f"mature_{age}"] * runs[f"fecundity_{age}"] for age in (1, 2, 3)]
    study = Study(
        start=np.rint(river["Density"].to_numpy() * AREA).astype(np.int64),
        cold=cold[MONTHS].to_numpy().T,
        capture=runs["capture"].to_numpy(),
        survival=runs[[f"survival_{age}" for age in range(4)]].to_numpy(),
        offspring=np.column_stack([np.zeros(len(runs)), *offspring]),
        move=runs["move"].to_numpy(),
        downstream=runs["downstream"].to_numpy(),
        rng=np.random.default_rng(1),
    )
    outcomes = {"none": study.simulate("abundance", 0)}
    for target in ("abundance", "growth", "edges", "random", "downstream"):
        outcomes |= {f"{target}-{sites}": study.simulate(target, sites) for sites in (1, 4, 8, 16)}
    threshold = 0.1 * outcomes["none"][0].reshape(len(sets), -1).mean(axis=1).repeat(replicates)
    means = {
        name: {
            "suppression": adults.sum(axis=1).mean(),
            "containment": (adults > threshold[:, None]).mean(),
            "prevention": escaped.mean(),
        }
        for name, (adults, escaped) in outcomes.items()
    }
    return pd.DataFrame(means).T
