"""Survival, ageing, reproduction and the limit on numbers."""

from typing import Literal

import numpy as np

from invasim.engine.population import Population
from invasim.rules.rule import Rule
from invasim.rules.step import Step
from invasim.settings.rates import NonNegative, PerStage, Probability
from invasim.settings.stages import ALL_STAGES, Stage, Stages


class Survival(Rule):
    """Each individual survives the step with a probability set by its stage."""

    probability: PerStage[Probability]

    def apply(self, population: Population, step: Step) -> None:
        population.thin(1 - step.evaluate(self.probability))


class Ageing(Rule):
    """Each individual moves up one stage. The last stage keeps its own."""

    def apply(self, population: Population, step: Step) -> None:
        older = np.eye(len(step.stages()), k=1)
        older[-1, -1] = 1
        population.transition(older)


class Reproduction(Rule):
    """Each individual has a Poisson number of offspring, with a mean set by its stage."""

    offspring: PerStage[NonNegative]
    into: Stage | None = None

    def apply(self, population: Population, step: Step) -> None:
        newborn = step.stages(self.into)[0] if self.into else 0
        population.spawn(step.evaluate(self.offspring), into=newborn)


class Ceiling(Rule):
    """Whatever a site holds of the given stages above its capacity dies."""

    capacity: NonNegative
    stages: Stages = ALL_STAGES
    first: Literal["youngest", "oldest", "random"] = "youngest"

    def apply(self, population: Population, step: Step) -> None:
        stages = sorted(step.stages(self.stages), reverse=self.first == "oldest")
        excess = population.total(stages) - population.whole(step.evaluate(self.capacity))
        population.take(np.maximum(excess, 0), stages, at_random=self.first == "random")
