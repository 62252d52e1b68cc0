"""A game's results, read back from its tables."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from invasim.agents.owners.actions import Action
from invasim.arrays import Floats
from invasim.decisions.games.kinds import EQUILIBRIUM
from invasim.experiments.results import Results
from invasim.viz.wording import series

Profile: TypeAlias = pd.Series
"""A row of any table that has each player's action."""


class PlayedGame:
    def __init__(self, results: Results) -> None:
        self.record, self.tables = results.record, results.tables
        self.facts = results.record["game"]
        self.players: list[str] = self.facts["players"]
        self.is_listed = self.facts["method"] == "listed"
        self.solutions = self.rows("solutions")
        self.equilibria = [row for row in self.solutions if row["solution"] == EQUILIBRIUM]

    def rows(self, table: str) -> list[Profile]:
        return [row for _, row in self.tables[table].iterrows()]

    def solution(self, kind: str) -> Profile:
        return next(row for row in self.solutions if row["solution"] == kind)

    def actions(self, profile: Profile) -> dict[str, str]:
        labels = {name: profile[f"action_{name}"] for name in self.players}
        return {
            name: label if isinstance(label, str) else str(Action(harvest=float(label)))
            for name, label in labels.items()
        }

    def payoffs(self, profiles: Profile | pd.DataFrame) -> Floats:
        """[..., player]"""
        return profiles[[f"payoff_{name}" for name in self.players]].to_numpy(np.float64)

    def spelled_out(self, profile: Profile) -> str:
        takers: dict[str, list[str]] = {}
        for name, action in self.actions(profile).items():
            takers.setdefault(action, []).append(name)
        if len(takers) == 1:
            return f"{next(iter(takers))} by {'both' if len(self.players) == 2 else 'all'}"
        return "; ".join(f"{action} by {series(names)}" for action, names in takers.items())
