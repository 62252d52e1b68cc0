"""What a table of catch and effort says of each population in it."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from invasim.estimation.removal import Removal
from invasim.experiments.estimates import SETS

_DRAWS = 4000
_MISSED_BY_CHANCE = -np.log(0.025)  # the mean catch at which none is that unlikely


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
