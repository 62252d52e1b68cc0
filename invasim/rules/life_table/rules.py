"""A life table's two rules. Managers take their turn between them."""

from collections.abc import Iterable

import numpy as np

from invasim.engine.population import Population
from invasim.rules.life_table.vitals import Adults, Young, ages_of
from invasim.rules.rule import LocalRule
from invasim.rules.step import Step

_EGGS = 0


class Recruitment(LocalRule):
    """Adults spawn, and their young pass through each stanza, thinned by crowding and cannibals."""

    def apply(self, population: Population, step: Step) -> None:
        table, young, shown = ages_of(step).table, Young.of(step), step.window.shown
        hazards = [
            sum(one.hazard(name, population, step) for one in step.managers)
            for name in young.stanzas
        ]
        population.spawn(shown(Adults.of(step).eggs_by_stage), into=_EGGS)
        cannibals = population.weighted(shown(young.are_cannibals))
        luck = step.evaluate(table.variation) * step.normal(by_site=table.variation_by_site)
        for stanza, hazard in zip(young.stanzas.values(), hazards, strict=True):
            mortality = shown(stanza.base) + shown(stanza.per_cannibal) * cannibals
            mean_alive = -np.expm1(-mortality) / mortality
            crowd = shown(stanza.crowding) * mean_alive * population.of_stage(_EGGS)
            survival = np.exp(np.minimum(luck - mortality - hazard, 700)) / (1 + crowd)
            population.thin_stage(_EGGS, np.maximum(1 - survival, 0))

    def check(self, step: Step) -> Iterable[str]:
        ages_of(step)
        return ()


class SurvivalAndAgeing(LocalRule):
    """Each survives with a chance that rises with length, and ages by a step. The young recruit."""

    def apply(self, population: Population, step: Step) -> None:
        population.thin(step.window.shown(Adults.of(step).deaths_by_stage))
        population.age()

    def check(self, step: Step) -> Iterable[str]:
        ages_of(step)
        return ()
