"""Survival, ageing and reproduction, apart or as a stage matrix, and arrivals from off the map."""

from collections.abc import Iterable

import numpy as np

from invasim.arrays import Floats, Integers, Rates, sites_with_any
from invasim.engine.dispersal.operators import ROUNDING
from invasim.engine.population import Population
from invasim.errors import InputError
from invasim.landscapes.landscape import Landscape
from invasim.rules.context.step import Step
from invasim.rules.rule import LocalRule
from invasim.settings.rates import Bounds, NonNegative, PerStage, Probability
from invasim.settings.stages import ALL_STAGES, Stage, Stages

_FATES = Bounds(0, 1 + ROUNDING, "these are the chances of one individual's fates")


class Survival(LocalRule):
    """Each individual survives the step with a probability set by its stage."""

    probability: PerStage[Probability]

    def apply(self, population: Population, step: Step) -> None:
        population.kill(1 - step.evaluate(self.probability))


class Ageing(LocalRule):
    """Each individual moves up to the next of the `stages`. The last keeps its own."""

    stages: Stages = ALL_STAGES

    def apply(self, population: Population, step: Step) -> None:
        ages, fates = list(step.stages(self.stages)), np.eye(len(step.stages()))
        fates[ages[:-1]] = fates[ages[1:]]
        population.transition(fates)


class Reproduction(LocalRule):
    """Each individual has a Poisson number of offspring, with a mean set by its stage."""

    offspring: PerStage[NonNegative]
    into: Stage | None = None

    def apply(self, population: Population, step: Step) -> None:
        population.spawn(step.evaluate(self.offspring), into=step.first_of(self.into))


class StageMatrix(LocalRule):
    """A Leslie or Lefkovitch projection. As in textbooks, columns are from and rows are to.

    The first row of `matrix` is offspring, unless those are given apart as `fecundity`.
    """

    matrix: list[list[NonNegative]]
    fecundity: list[list[NonNegative]] | None = None

    def apply(self, population: Population, step: Step) -> None:
        fates, births = self._parts(step)
        parents = population.parents()
        population.transition(fates)
        for into in self._newborn_stages():
            population.spawn(births[..., into], into, parents=parents)

    def check(self, step: Step) -> Iterable[str]:
        size = len(step.stages())
        for rows in filter(lambda rows: rows is not None, (self.matrix, self.fecundity)):
            if [len(row) for row in rows or []] != [size] * size:
                raise InputError(f"a matrix needs {size} rows of {size}, one for each stage.")
        step.window.axes.require(self._parts(step)[0].sum(axis=3), _FATES, "a column's sum")
        return ()

    def _newborn_stages(self) -> list[int]:
        rows = enumerate(self.fecundity or self.matrix[:1])
        return [into for into, row in rows if any(rate.text != "0" for rate in row)]

    def _parts(self, step: Step) -> tuple[Floats, Floats]:
        """Each is [replicate, site, from, to]."""
        fates = _evaluated(self.matrix, step)
        if self.fecundity:
            return fates, _evaluated(self.fecundity, step)
        births = fates[..., :1].copy()
        fates[..., 0] = 0
        return fates, births


def _evaluated(rows: list[list[NonNegative]], step: Step) -> Floats:
    entries = np.broadcast_arrays(*(step.evaluate(rate) for row in rows for rate in row))
    stacked = np.concatenate(entries, axis=2)
    return stacked.reshape(*stacked.shape[:2], len(rows), len(rows)).swapaxes(2, 3)


class SeedBank(LocalRule):
    """Each seed germinates, decays or lies dormant. A seedling that establishes joins `into`."""

    seeds: Stage
    into: Stage
    germination: Probability
    decay: Probability
    establishment: Probability = Probability.parse(1)

    def apply(self, population: Population, step: Step) -> None:
        self.check(step)
        (seed,), (plant,) = step.stages(self.seeds), step.stages(self.into)
        germination = step.evaluate(self.germination)
        dormant, established = np.broadcast_arrays(
            np.maximum(1 - germination - step.evaluate(self.decay), 0),
            germination * step.evaluate(self.establishment),
        )
        fates = np.tile(np.eye(len(step.stages())), (*dormant.shape[:2], 1, 1))
        fates[..., seed, seed] = dormant[..., 0]
        fates[..., seed, plant] += established[..., 0]
        population.transition(fates)

    def check(self, step: Step) -> Iterable[str]:
        leaving = step.evaluate(self.germination) + step.evaluate(self.decay)
        step.window.axes.require(leaving, _FATES, "germination + decay")
        return ()


class Arrivals(LocalRule):
    """Each site receives a Poisson number with this mean, or just this `number` if `exact`."""

    number: NonNegative
    into: Stage | None = None
    exact: bool = False

    def apply(self, population: Population, step: Step) -> None:
        arrive(population, step, self.number, step.first_of(self.into), self.exact)

    def check(self, step: Step) -> Iterable[str]:
        if self.into is None and (ages := step.scope.world.ages):
            raise InputError(f'say which age arrives, such as into = "{ages.names[1]}".')
        return ()


def arrive(population: Population, step: Step, number: NonNegative, into: int, exact: bool) -> None:
    population.window.include(step.derive(where_positive, number))
    population.add(step.evaluate(number) * step.alone(into), poisson=not exact)


def where_positive(landscape: Landscape, values: Rates) -> Integers:
    return np.flatnonzero(np.broadcast_to(sites_with_any(values), len(landscape)))
