"""The zebra mussels' year-ahead likelihood in vectorised NumPy, written for that one model."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from invasim.arrays import Floats


class Zebra:
    """All that the parameters do not touch is worked out once."""

    def __init__(self, folder: Path, through: int) -> None:
        lakes = pd.read_csv(folder / "lake_data.csv")
        first = pd.read_csv(folder / "zebra_years.csv").set_index("dow")["year"]
        found_in = lakes["dow"].map(first).fillna(np.inf).to_numpy()
        years, sources = np.arange(2005, through + 1)[:, None], np.flatnonzero(found_in < through)
        places = lakes[["utm_x", "utm_y"]].to_numpy()
        self._log_metres = np.log(np.maximum(cdist(places[sources], places), 1))
        self._log_metres[np.arange(len(sources)), sources] = np.inf
        self._log_acres = np.log(lakes["acre"].to_numpy())
        self._is_source = 1.0 * (found_in[sources] < years)
        self._is_new, self._stays_clear = found_in == years, 1.0 * (found_in > years)

    def log_likelihoods(self, scores: Floats) -> Floats:
        """One particle at a time, each of which is a million links."""
        logs = np.empty(len(scores))
        for number, (jumps, size, decay) in enumerate(scores):
            pull = self._log_metres * -(0.5 + 2.5 * ndtr(decay))
            pull += 2 * ndtr(size) * self._log_acres
            np.exp(pull, out=pull)
            means = self._is_source * (np.exp(1.5 * jumps - 1) / pull.sum(axis=1)) @ pull
            logs[number] = np.log(-np.expm1(-means[self._is_new])).sum()
            logs[number] -= np.vdot(means, self._stays_clear)
        return logs
