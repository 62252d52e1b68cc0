"""Abundance and catchability from catches that fall as a closed population is fished down.

In each period, each individual is caught with the chance 1 - exp(-sum of q x effort), and the gears
share the catch (Gould and Pollock 1997). Intervals come from the profile likelihood.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from invasim.analyses.estimate.analysis import SETS
from invasim.arrays import Floats
from invasim.errors import InputError

_MULTIPLES = np.append(1, 1 + np.logspace(-5, 5, 1001))  # of the whole catch
_MOST_ROUNDS = 500
_TAIL = 0.975

_DRAWS = 4000
_MISSED_BY_CHANCE = -np.log(0.025)  # the mean catch at which none is that unlikely


@dataclass(frozen=True, eq=False)
class Removal:
    """Both are [period, gear], and every gear has some effort."""

    catches: Floats
    efforts: Floats

    @property
    def is_depleted(self) -> bool:
        """Whether the catches put an upper limit on the abundance."""
        return bool(
            self.catches.any() and self.has_enough_periods and self._scores[-1] > self._critical
        )

    @property
    def has_enough_periods(self) -> bool:
        """More figures than there are catchabilities."""
        return self._freedom >= 0

    @property
    def exposures(self) -> Floats:
        """[gear]: its effort x those that were left to meet it."""
        return (self.abundance - self._before) @ self.efforts

    @property
    def abundance(self) -> float:
        return float(self._numbers[self._best]) if self.is_depleted else np.nan

    @property
    def interval(self) -> tuple[float, float]:
        """Of 95%. Without depletion there is only a lower end."""
        if not self.catches.any():
            return 0.0, np.inf
        low, high = np.interp([-self._critical, self._critical], self._scores, self._numbers)
        return float(low), float(high) if self.is_depleted else np.inf

    @property
    def catchability(self) -> Floats:
        return self._profile[1][self._best]

    @cached_property
    def fitted(self) -> Floats:
        """[period, gear]: the catch to expect of those that were left."""
        if not self.catches.any():
            return np.zeros(self.catches.shape)
        rates = self.efforts * self.catchability
        hazards = rates.sum(axis=1, keepdims=True)
        return (
            (self._numbers[self._best] - self._before)[:, None] * rates * special.exprel(-hazards)
        )

    @cached_property
    def dispersion(self) -> float:
        """How many times as much as chance alone the catches vary. Intervals widen to match."""
        if self._freedom < 1 or not self.catches.any():
            return 1.0
        is_fished = self.fitted > 0
        misfit = (self.catches - self.fitted)[is_fished] ** 2 / self.fitted[is_fished]
        return max(1.0, float(misfit.sum() / self._freedom))

    def draws(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Abundances, and [draw, gear] catchabilities that go with them."""
        spread = self._critical / special.ndtri(_TAIL)
        furthest = np.interp(10 * self.interval[1], self._numbers, self._scores)
        shares = (random.permutation(count) + 0.5) / count
        scores = spread * special.ndtri(shares * special.ndtr(furthest / spread))
        numbers = np.interp(scores, self._scores, self._numbers)
        given = np.transpose([np.interp(numbers, self._numbers, q) for q in self._profile[1].T])
        scatter = np.sqrt(self.dispersion / np.maximum(self.catches.sum(axis=0), 1))
        return numbers, given * np.exp(scatter * random.standard_normal(given.shape))

    @property
    def _numbers(self) -> Floats:
        return self.catches.sum() * _MULTIPLES

    @property
    def _before(self) -> Floats:
        caught = self.catches.sum(axis=1)
        return caught.cumsum() - caught

    @property
    def _best(self) -> int:
        return int(self._profile[0].argmax())

    @property
    def _freedom(self) -> int:
        is_used = self.catches.any(axis=0)
        return int(np.count_nonzero(self.efforts[:, is_used]) - is_used.sum() - 1)

    @cached_property
    def _critical(self) -> float:
        is_estimated = self.dispersion > 1
        return float(stats.t.ppf(_TAIL, self._freedom) if is_estimated else special.ndtri(_TAIL))

    @cached_property
    def _scores(self) -> Floats:
        """The signed root of the deviance, which is about standard normal at the true abundance."""
        logs = self._profile[0]
        roots = np.sqrt(2 * (logs.max() - logs) / self.dispersion)
        return np.maximum.accumulate(roots * np.sign(np.arange(len(logs)) - self._best))

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        """For each abundance: the greatest log-likelihood, and the catchabilities that give it."""
        caught, by_gear = self.catches.sum(axis=1), self.catches.sum(axis=0)
        spared = np.maximum(self._numbers[:, None] - self._before - caught, 0)
        rates = by_gear / ((spared + caught) @ self.efforts + 1e-300)
        for _ in range(_MOST_ROUNDS):  # those caught were exposed for only a part of the period
            hazards = (rates @ self.efforts.T).clip(1e-6, 700)
            exposed = spared + caught * (1 / hazards - 1 / np.expm1(hazards))
            rates, earlier = by_gear / (exposed @ self.efforts + 1e-300), rates
            if np.allclose(rates, earlier, rtol=1e-9, atol=0):
                break
        hazards = rates @ self.efforts.T
        ways = -special.betaln(self._numbers - caught.sum() + 1, caught.sum())
        fates = caught * np.log(special.exprel(-hazards)) - spared * hazards
        return ways + fates.sum(axis=1) + special.xlogy(by_gear, rates).sum(axis=1), rates


def removal_estimates(groups: Iterable[tuple[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    series, random = dict(groups), np.random.default_rng(1)
    populations, gears, periods, sets = [], [], [], {}
    for group, own in series.items():
        fit = Removal(*(own[name].to_numpy(np.float64) for name in ("catch", "effort")))
        populations.append({"group": group, **_population(fit)})
        totals = {"catch": fit.catches, "effort": fit.efforts, "fitted": fit.fitted}
        totals = {name: values.sum(axis=1) for name, values in totals.items()}
        periods.append(pd.DataFrame({"group": group, "period": own.index, **totals}))
        if fit.is_depleted:
            (numbers, rates), names = fit.draws(random, _DRAWS), list(own["catch"])
            low, high = np.quantile(rates, [0.025, 0.975], axis=0)
            high = np.where(
                fit.catchability > 0, high, _MISSED_BY_CHANCE / fit.exposures.clip(1e-300)
            )
            columns = {"gear": names, "catchability": fit.catchability, "q025": low, "q975": high}
            gears.append(pd.DataFrame({"group": group, **columns}))
            drawn = {"abundance": numbers, "remaining": numbers - fit.catches.sum()}
            for name, own_rates in zip(names, rates.T, strict=True):
                drawn["catchability" + f"_{name}" * (len(names) > 1)] = own_rates
            suffix = f"_{group}" * (len(series) > 1)
            for name, values in drawn.items():
                sets[re.sub(r"\W+", "_", name + suffix).rstrip("_")] = values[:SETS]
    tables = {
        "abundance": pd.DataFrame(populations),
        "periods": pd.concat(periods, ignore_index=True),
    }
    if gears:
        tables["catchability"] = pd.concat(gears, ignore_index=True)
        tables["parameter_sets"] = pd.DataFrame(sets)
    return tables


def _population(fit: Removal) -> dict[str, Any]:
    (low, high), caught = fit.interval, fit.catches.sum()
    verdict = "depletion" if fit.is_depleted else "no depletion"
    verdict = verdict if fit.has_enough_periods else "too few periods"
    return {
        "verdict": verdict if caught else "no catch",
        "periods": len(fit.catches),
        "catch": int(caught),
        "effort": fit.efforts.sum(),
        "abundance": fit.abundance,
        "q025": low,
        "q975": high if fit.is_depleted else np.nan,
        "remaining": fit.abundance - caught,
        "dispersion": fit.dispersion,
    }


class Catchability(NamedTuple):
    """The keys of a gear that two catch rates imply."""

    catchability: float
    hyperstability: float


def catchability(abundances: Sequence[float], catch_rates: Sequence[float]) -> Catchability:
    """Solve catch rate = catchability x abundance^(1 - hyperstability), from two observations.

    Args:
        abundances: the two numbers present.
        catch_rates: the catch at each for one unit of effort, which must be a small share of it.

    Example::

        invasim.catchability([1000, 100], [20, 4])
    """
    numbers = [*abundances, *catch_rates]
    if (len(abundances), len(catch_rates)) != (2, 2) or not all(0 < n < math.inf for n in numbers):
        raise InputError("give two abundances and the two catch rates at them, all above 0.")
    few, many, slow, fast = numbers
    if few == many:
        raise InputError("the two abundances must differ, or they say nothing of the exponent.")
    exponent = math.log(fast / slow) / math.log(many / few)
    return Catchability(slow / few**exponent, 1 - exponent)
