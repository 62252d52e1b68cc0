"""The record of a tournament."""

from typing import TypedDict

from invasim.experiments.analysis import Analysis, add_analysis
from invasim.experiments.results.record import RunRecord


class TournamentFacts(TypedDict):
    under: str
    rules: list[str]
    sides: list[list[str]]
    stances: list[list[str]]
    """Each distinct pair of a player's cooperation and its defection."""


class Tournament(Analysis[None, TournamentFacts]):
    key, command, is_a_choice = "tournament", "tournament", False

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["rule", "against"]


TOURNAMENT = add_analysis(Tournament())
