"""Which keys matter: Sobol's shares of the variance, and Morris's elementary effects."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from invasim.arrays import Floats
from invasim.decisions.sweeps.designs import MORRIS_LEVELS, Sample

_SOBOL = {"first": "S1", "first_error": "S1_conf", "total": "ST", "total_error": "ST_conf"}
_MORRIS = {"mu": "mu", "mu_star": "mu_star", "mu_star_error": "mu_star_conf", "sigma": "sigma"}
_SEED = 1  # of the bootstrap


def indices(sample: Sample, summary: pd.DataFrame) -> pd.DataFrame:
    """Of each objective's mean at a point. A Sobol index is blank if that never varies."""
    tables, keys = [], list(sample.spreads)
    for (alternative, objective), rows in summary.groupby(["alternative", "objective"], sort=False):
        means = rows["mean"].to_numpy()
        found = _sobol(sample, means) if sample.design == "sobol" else _morris(sample, means)
        labels = {"alternative": alternative, "objective": objective, "key": keys}
        tables.append(pd.DataFrame({**labels, **found}))
    return pd.concat(tables, ignore_index=True)


def _sobol(sample: Sample, means: Floats) -> Mapping[str, Floats | float]:
    from SALib.analyze import sobol

    if np.ptp(means) <= 1e-12 * np.abs(means).max():
        return dict.fromkeys(_SOBOL, np.nan)
    with np.errstate(invalid="ignore", divide="ignore"):  # a resample may not vary
        found = sobol.analyze(sample.problem, means, calc_second_order=False, seed=_SEED)
    return {ours: found[theirs] for ours, theirs in _SOBOL.items()}


def _morris(sample: Sample, means: Floats) -> Mapping[str, Floats]:
    from SALib.analyze import morris

    found = morris.analyze(
        sample.problem, sample.shares, means, num_levels=MORRIS_LEVELS, seed=_SEED
    )
    return {ours: np.asarray(found[theirs]) for ours, theirs in _MORRIS.items()}
