"""A sweep's means, arranged for its figures and sentences."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from invasim.arrays import Floats, Integers
from invasim.decisions.consequences import sign_of
from invasim.experiments.results import Results

_MOST_LEVELS = 25
_MOST_BINS = 12
_POINTS_IN_A_BIN = 8


class Responses:
    def __init__(self, results: Results) -> None:
        self.results, self.names = results, results.alternatives
        self.objectives: list[dict[str, str]] = results.record["objectives"]
        self.design: str = results.record["sweep"]["design"]
        self.points = results.tables["points"]
        shape = len(self.names), len(self.points), len(self.objectives)
        self.means, self.errors = (
            results.summary[column].to_numpy().reshape(shape).transpose(2, 0, 1)
            for column in ("mean", "error")
        )
        """[objective, alternative, point]"""

    @cached_property
    def keys(self) -> list[str]:
        """Those that vary. The ones that by themselves move the means most come first."""
        keys = [key for key in self.points.columns[1:] if self.points[key].nunique() > 1]
        spreads = np.maximum(self.means.var(axis=2), 1e-300)
        return sorted(keys, key=lambda key: -(self.curve(key).var(axis=2) / spreads).sum())

    def classes(self, key: str, most: int = _MOST_BINS) -> tuple[Integers, list[Any]]:
        """Each point's class, and the classes' values: the key's own, or bins of like size."""
        values = self.points[key]
        is_listed = self.design == "grid" or values.nunique() <= min(_MOST_LEVELS, len(values) / 2)
        if is_listed or values.dtype.kind not in "if":
            codes, levels = pd.factorize(values, sort=values.dtype.kind in "if")
            return codes, levels.tolist()
        bins = int(np.clip(len(values) // _POINTS_IN_A_BIN, 2, most))
        codes = pd.factorize((values.rank(method="min") - 1) * bins // len(values), sort=True)[0]
        return codes, values.groupby(codes).mean().tolist()

    def curve(self, key: str) -> Floats:
        """[objective, alternative, class]: means over the other keys."""
        codes, levels = self.classes(key)
        return averaged(self.means, codes, len(levels))

    def winners(self, objective: int, means: Floats) -> Integers:
        """The best of the first axis, or -1 where it is a tie or there is no figure."""
        losses = np.nan_to_num(sign_of(self.objectives[objective]) * means, nan=np.inf)
        is_clear = (losses == losses.min(axis=0)).sum(axis=0) == 1
        return np.where(is_clear, losses.argmin(axis=0), -1)

    def foremost(self, most: int) -> list[int]:
        """For a figure with little room: no action, and then those that are most often best."""
        wins = np.zeros(len(self.names) + 1)
        for number, means in enumerate(self.means):
            np.add.at(wins, self.winners(number, means), 1)
        acting = [one["is_action"] for one in self.results.record["alternatives"]]
        return sorted(sorted(range(len(acting)), key=lambda n: (acting[n], -wins[n]))[:most])


def averaged(values: Floats, codes: Integers, classes: int) -> Floats:
    """Along the last axis, by class. An empty one is NaN."""
    sizes = np.bincount(codes, minlength=classes)
    sums = [np.bincount(codes, row, classes) for row in values.reshape(-1, len(codes))]
    return (sums / np.where(sizes > 0, sizes, np.nan)).reshape(*values.shape[:-1], classes)


def short_key(key: str) -> str:
    return key.partition(".")[2] if key.startswith(("parameters.", "rules.", "methods.")) else key
