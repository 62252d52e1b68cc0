"""The record of a study of rank sensitivity."""

from typing import TypedDict

from invasim.experiments.analysis import Analysis, add_analysis
from invasim.experiments.results.record import RunRecord


class SensitivityFacts(TypedDict):
    by: list[float]
    parameters: list[str]
    refused: list[str]
    """Why some could not be moved."""


class Sensitivity(Analysis[None, SensitivityFacts]):
    key = command = "sensitivity"

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["parameter", "objective", "group"]


SENSITIVITY = add_analysis(Sensitivity())
