"""The `[run]` table, and the choice of an engine."""

from typing import Literal, Self, TypeAlias

from pydantic import Field, model_validator

from invasim.errors import InputError
from invasim.settings.base import Settings

Engine: TypeAlias = Literal["auto", "agents", "hybrid", "counts", "expected"]

MAX_RUNS = 10_000_000
"""For each alternative."""


class RunSettings(Settings):
    """The `[run]` table."""

    engine: Engine = "auto"
    replicates: int | None = Field(default=None, ge=1, le=MAX_RUNS)
    seed: int = Field(default=1, ge=0)
    counts_above: int = Field(default=30, ge=0)  # where benchmarks.engines finds them to break even
    agents_at: int | None = Field(default=None, ge=0)
    agent_limit: int = Field(default=200_000, ge=1)
    record: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _thresholds_in_order(self) -> Self:
        if self.lower_threshold > self.counts_above:
            raise InputError(f"`agents_at` may not be above `counts_above`, {self.counts_above}.")
        return self

    @property
    def lower_threshold(self) -> int:
        return self.counts_above // 2 if self.agents_at is None else self.agents_at


class Behaviour(Settings):
    """The `species.invader` table: a user's `Invader` subclass, and whether it may be counted."""

    name: str = Field(alias="class")
    aggregate: bool


def choose_engine(asked: Engine, behaviour: Behaviour | None, *, ensemble: bool) -> Engine:
    """Individual behaviour is never dropped without the scenario's leave."""
    if behaviour is None:
        return asked if asked != "auto" else "counts" if ensemble else "hybrid"
    possible: list[Engine] = ["hybrid", "agents"] if behaviour.aggregate else ["agents"]
    if asked != "auto" and asked not in possible:
        leave = ", or set species.invader.aggregate = true" if asked == "hybrid" else ""
        raise InputError(
            f"the {asked} engine would drop the behaviour of {behaviour.name}. Use the "
            f"{' or '.join(possible)} engine{leave}."
        )
    return possible[0] if asked == "auto" else asked
