"""The `[game]` table, the record of a solved game, and its kinds of solution."""

from collections.abc import Collection
from typing import TypedDict

from pydantic import Field

from invasim.agents.owners.foresight import CRITERIA
from invasim.agents.owners.settings import Action
from invasim.engine.threads import using_threads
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

OUTCOMES = {
    EQUILIBRIUM: "equilibrium",
    JOINT: "joint optimum",
    ALONE["expected_utility"]: "acting alone",
}
"""Their names as alternatives, which other commands can ask for."""

GUESSES_IN_A_SEARCH = 8
"""At what the others will do, for choosing alone."""

MAX_PROFILES = 20_000


class GameSettings(Settings):
    max_profiles: int = Field(default=1000, ge=0, le=MAX_PROFILES)
    max_rounds: int = Field(default=30, ge=1, le=1000)
    want: dict[str, Action] = Field(default_factory=dict)
    alliances: bool = False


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
    shapley_is_in_core: bool
    core_is_empty: bool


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
                    if action.amounts not in [
                        one.amounts for one in roster.settings[owner].actions
                    ]:
                        raise InputError(
                            f'"{action}" is not among the `actions` of {roster.names[owner]}.'
                        )
        return written

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["player", "members", "payer", "payee"]

    def offers(self, scenario: Scenario) -> Collection[str]:
        is_a_game = scenario.roster is not None and len(scenario.roster.players) > 1
        return list(OUTCOMES.values()) * is_a_game

    def supply(
        self, scenario: Scenario, names: list[str], workers: int | None, progress: bool
    ) -> Scenario:
        from invasim.analyses.game.game import with_outcomes  # these are slow to import
        from invasim.reporting.terminal import progress_bar

        with progress_bar(shown=progress) as report, using_threads(workers):
            return with_outcomes(scenario, names, report)


GAME = add_analysis(Game())
