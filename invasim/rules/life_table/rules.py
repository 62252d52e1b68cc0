"""A life table's two rules. Managers take their turn between them."""

from collections.abc import Iterable

import numpy as np

from invasim.engine.population import Population
from invasim.engine.sampling.special_functions import chances_of
from invasim.errors import InputError
from invasim.rules.context.step import Step
from invasim.rules.life_table.vitals import Adults, Young, ages_of
from invasim.rules.rule import LocalRule

_EGGS = 0
_WILD_VARIATION = 5


class _EveryStep(LocalRule, base=True):
    def check(self, step: Step) -> Iterable[str]:
        ages_of(step)
        if self.months:
            raise InputError(
                "`months` does not apply: a life table's rates assume that this acts in every "
                "step. Its `spawning` says which ages spawn."
            )
        return ()


class Recruitment(_EveryStep):
    """Adults spawn, and their young pass through each stanza, thinned by crowding and cannibals."""

    def check(self, step: Step) -> Iterable[str]:
        super().check(step)
        if (variation := step.evaluate(ages_of(step).table.variation).max()) > _WILD_VARIATION:
            yield (
                f"a `variation` of {variation:g} makes one year class {np.exp(variation):.2g} "
                "times another. It is the standard deviation of the log of survival, such as 0.5."
            )

    def apply(self, population: Population, step: Step) -> None:
        table, young, shown = ages_of(step).table, Young.of(step), step.window.shown
        hazards = [
            sum(one.hazard(name, population, step) for one in step.managers)
            for name in young.stanzas
        ]
        population.spawn(shown(Adults.of(step).eggs_by_stage), into=_EGGS)
        cannibals = population.weighted(shown(young.are_cannibals))
        variation, had_drawn = step.evaluate(table.variation), step.has_drawn
        luck = variation * step.normal(by_site=table.variation_by_site)
        step.has_drawn = had_drawn or bool(variation.any())
        for stanza, hazard in zip(young.stanzas.values(), hazards, strict=True):
            mortality = shown(stanza.base) + shown(stanza.per_cannibal) * cannibals
            mean_alive = chances_of(mortality) / mortality
            crowd = shown(stanza.crowding) * mean_alive * population.of_stage(_EGGS)
            survival = np.exp(np.minimum(luck - mortality - hazard, 700)) / (1 + crowd)
            population.thin_stage(_EGGS, np.maximum(1 - survival, 0))


class SurvivalAndAgeing(_EveryStep):
    """Each survives with a chance that rises with length, and ages by a step. The young recruit."""

    def apply(self, population: Population, step: Step) -> None:
        population.kill(step.window.shown(Adults.of(step).deaths_by_stage))
        population.age()
