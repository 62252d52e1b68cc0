"""The `[ranking]` table."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from invasim.arrays import Floats
from invasim.errors import InputError, located, unknown
from invasim.experiments.analysis import Analysis, add_analysis, has_points, is_a_choice
from invasim.experiments.results.record import RunRecord
from invasim.experiments.scenario.loading import Scenario
from invasim.settings.base import Settings

Scores = Literal["scaled", "utility"]


class RankingSettings(Settings):
    """With no `weights`, objectives count alike. Otherwise any that is left out counts for 0."""

    weights: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    scores: Scores = "scaled"

    def shares(self, objectives: Sequence[str]) -> Floats:
        for name in self.weights:
            if name not in objectives:
                raise unknown("objective", name, objectives)
        weights = np.array([self.weights.get(name, not self.weights) for name in objectives], float)
        if not weights.any():
            raise InputError("at least one weight must be above 0.")
        weights /= weights.max()
        return weights / weights.sum()


class Rank(Analysis[RankingSettings | None, None]):
    key, table, command, order = "ranking", RankingSettings, "rank", 1

    def read(self, written: RankingSettings | None, scenario: Scenario) -> RankingSettings | None:
        with located("ranking.weights"):
            if written:
                written.shares(list(scenario.objectives))
        return written

    def is_in(self, record: RunRecord) -> bool:
        return self.key in record["scenario"] and is_a_choice(record) and not has_points(record)


add_analysis(Rank())
