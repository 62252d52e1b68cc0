"""What runs are made with. None of it changes their results."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

from invasim.experiments.ensemble.journal import Journal
from invasim.experiments.workers import PATIENCE

Progress: TypeAlias = Callable[[str, float], None]
"""Told what is under way, and the share of all the work that is done."""


def _unwatched(name: str, done: float) -> None:
    pass


@dataclass(frozen=True)
class Resources:
    workers: int | None = None
    scheduler: str | None = None
    patience: float = PATIENCE
    journal: Journal | None = None
    progress: Progress = _unwatched

    def for_stage(
        self, stage: object, label: str, start: float = 0, share: float = 1
    ) -> "Resources":
        """For one of several studies, which takes up some `share` of the progress."""
        return replace(
            self,
            journal=self.journal and self.journal.for_stage(stage),
            progress=lambda name, done: self.progress(f"{label}: {name}", start + share * done),
        )
