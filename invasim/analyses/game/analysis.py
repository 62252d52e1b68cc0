"""The `[game]` table, the record of a solved game, and its kinds of solution."""

from typing import TypedDict

from pydantic import Field

from invasim.agents.owners.foresight import CRITERIA
from invasim.agents.owners.settings import Action
from invasim.errors import InputError, located
from invasim.experiments.analysis import Analysis, add_analysis
from invasim.experiments.results.record import RunRecord
from invasim.experiments.scenario.loading import Scenario
from invasim.settings.base import Settings

EQUILIBRIUM = "equilibrium"
JOINT = "joint_optimum"
UNSETTLED = "unsettled"
"""Where best responses had got to, if they did not converge."""
ALONE = {criterion: f"alone_{criterion}" for criterion in CRITERIA}

GUESSES_IN_A_SEARCH = 8
"""At what the others will do, for choosing alone."""

MAX_PROFILES = 20_000


class GameSettings(Settings):
    max_profiles: int = Field(default=1000, ge=0, le=MAX_PROFILES)
    max_rounds: int = Field(default=30, ge=1, le=1000)
    want: dict[str, Action] = Field(default_factory=dict)


class GameFacts(TypedDict, total=False):
    under: str
    """The alternative. This alone is known before the game is solved."""
    players: list[str]
    actions: list[int]
    method: str
    mixed_are_complete: bool
    mixed_doubt: str
    shares_of_sets: dict[str, float]
    ending: str
    rounds: int
    played: int


class Game(Analysis[GameSettings, GameFacts]):
    key, table, command, is_a_choice = "game", GameSettings, "game", False

    def read(self, written: GameSettings | None, scenario: Scenario) -> GameSettings:
        if written is None:
            return GameSettings()
        if not (roster := scenario.roster):
            raise InputError("game: this applies only with [owners].")
        for name, action in written.want.items():
            with located(f"game.want.{name}"):
                for owner in roster.positions(name):
                    if action.pair not in [one.pair for one in roster.settings[owner].actions]:
                        raise InputError(
                            f'"{action}" is not among the `actions` of {roster.names[owner]}.'
                        )
        return written

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["player"]


GAME = add_analysis(Game())
