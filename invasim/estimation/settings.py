"""The `[beliefs]` table."""

from pydantic import Field

from invasim.settings.base import Settings
from invasim.settings.rates import PerStage, Probability


class BeliefSettings(Settings):
    """What an estimator takes as given, beyond the scenario's rules and distributions."""

    start: PerStage[Probability] | None = None
    """The chance of each state before any record. By default, every state is as likely as empty."""
    points: int = Field(default=256, ge=16, le=65_536, multiple_of=2)
