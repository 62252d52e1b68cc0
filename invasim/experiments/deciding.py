"""The tables that steer a decision rather than a run: `[ranking]` and `[game]`."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from invasim.agents.owners.actions import Action
from invasim.arrays import Floats
from invasim.errors import InputError, unknown
from invasim.settings.base import Settings

Scores = Literal["scaled", "utility"]

MAX_PROFILES = 20_000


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


class GameSettings(Settings):
    max_profiles: int = Field(default=1000, ge=0, le=MAX_PROFILES)
    max_rounds: int = Field(default=30, ge=1, le=1000)
    want: dict[str, Action] = Field(default_factory=dict)
