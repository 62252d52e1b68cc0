"""How a gear's catch varies with length."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, xlogy

from invasim.arrays import Rates
from invasim.errors import InputError
from invasim.rules.context.cache import once
from invasim.rules.context.step import Step
from invasim.rules.life_table.settings import Positive
from invasim.rules.life_table.vitals import Adults, with_eggs
from invasim.settings.base import Settings
from invasim.settings.rates import Bounds, Expression, NonNegative, PerStage

_LONGEST = 2  # a curve whose middle is a little past 1 still catches the largest


class _Dome(Expression):
    bounds = Bounds(0, 1 - 1e-9, "it must be from 0 to below 1")


class Curve(Settings):
    """Over a life table's lengths, which are shares of the asymptote."""

    def by_stage(self, step: Step) -> Rates:
        """Over the whole map."""
        values = [step.map_wide(rate) for rate in dict(self).values()]
        adults = Adults.of(step)
        return once(
            step.scope, self, [adults, *values], lambda: with_eggs(self.at(adults.length, *values))
        )

    def at(self, length: Rates, *values: Rates) -> Rates:
        raise NotImplementedError


class Peaked(Curve):
    """Thompson's (1994) curve. It is logistic if `dome` is 0, and otherwise has a peak of 1."""

    steepness: NonNegative
    length: Expression
    dome: _Dome = _Dome.parse(0)

    def at(self, length: Rates, *values: Rates) -> Rates:
        steepness, middle, dome = values
        if middle.max() > _LONGEST:
            raise InputError(
                f"its `length` is {middle.max():g}, but lengths are shares of the asymptote, so "
                "no fish is longer than 1."
            )
        below = steepness * (middle - length)
        scale = -xlogy(1 - dome, 1 - dome) - xlogy(dome, dome)
        return np.exp(scale + dome * below - np.logaddexp(0, below))


class DoubleLogistic(Curve):
    """One logistic curve less another, scaled so that the best-caught age has 1."""

    rises_at: Expression
    rises_over: Positive
    falls_at: Expression
    falls_over: Positive

    def at(self, length: Rates, *values: Rates) -> Rates:
        rises_at, rises_over, falls_at, falls_over = values
        curve = expit((length - rises_at) / rises_over) - expit((length - falls_at) / falls_over)
        if not (peak := curve.max(axis=2, keepdims=True)).min() > 0:
            raise InputError("this selectivity catches no age. It must rise before it falls.")
        return np.maximum(curve, 0) / peak


def read_selectivity(written: Any) -> Curve | PerStage[NonNegative]:
    for kind in (Peaked, DoubleLogistic):
        if isinstance(written, Mapping) and written.keys() & kind.model_fields.keys():
            return kind.model_validate(written)
    return PerStage(NonNegative, written)
