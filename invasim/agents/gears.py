"""The strategy that sets a combination of gears to work."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from invasim.agents.knowledge import Knowledge
from invasim.agents.strategies import Plan, Stopping, Strategy
from invasim.errors import InputError
from invasim.rules.methods import MethodName
from invasim.settings.rates import NonNegative, Zone


class Gears(Strategy):
    """Use the `gears` at every site `within`, with an `effort` each or a `shared_effort`."""

    gears: list[MethodName]
    effort: NonNegative = NonNegative.parse(1)
    shared_effort: NonNegative | None = None
    within: Zone = Zone.parse(1)
    stop_when_empty: Stopping = "map"

    @field_validator("gears", mode="before")
    @classmethod
    def _joined(cls, written: Any) -> Any:
        """A list in an alternative makes several alternatives, so a combination is "a+b"."""
        return (
            [name.strip() for name in written.split("+")] if isinstance(written, str) else written
        )

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not self.gears or len(set(self.gears)) < len(self.gears):
            raise InputError("name one gear or more, each once.")
        if self.shared_effort is not None and "effort" in self.model_fields_set:
            raise InputError("give an `effort` for each gear or a `shared_effort`, not both.")
        return self

    @property
    def effort_level(self) -> str:
        return (
            f"effort {self.shared_effort.text} in all"
            if self.shared_effort
            else f"effort {self.effort.text} each"
        )

    def decide(self, knowledge: Knowledge) -> Plan:
        effort = knowledge.evaluate(self.effort)
        if self.shared_effort is not None:
            effort = knowledge.evaluate(self.shared_effort) / len(self.gears)
        return dict.fromkeys(self.gears, effort * (knowledge.evaluate(self.within) != 0))
