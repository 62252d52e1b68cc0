"""What a landowner can do in a year, and what the manager can offer for it."""

from typing import Any

from pydantic import Field, model_validator

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.settings.base import Settings


class Action(Settings):
    """In each step of the season, harvest each individual with a chance, and release some."""

    harvest: float = Field(default=0, ge=0, le=1)
    stock: float = Field(default=0, ge=0, le=1e12)

    @model_validator(mode="before")
    @classmethod
    def _from_a_rate(cls, written: Any) -> Any:
        if isinstance(written, dict | cls):
            return written
        if (
            isinstance(written, bool)
            or not isinstance(written, int | float)
            or not 0 <= written <= 1
        ):
            raise InputError(
                f"an action is a harvest rate from 0 to 1, or a table such as {{ stock = 20 }}, "
                f"and not {written!r}."
            )
        return {"harvest": written}

    @property
    def pair(self) -> tuple[float, float]:
        return self.harvest, self.stock

    def __str__(self) -> str:
        parts = [f"harvest {100 * self.harvest:.6g}%"] * (self.harvest > 0)
        return ", ".join(parts + [f"stock {self.stock:,.6g}"] * (self.stock > 0)) or "no harvest"


class Incentives(Settings):
    """What the manager pays: for each individual harvested, and as a share of harvest costs."""

    bounty: float = Field(default=0, ge=0)
    cost_share: float = Field(default=0, ge=0, le=1)

    def due(self, harvest: Floats, harvest_cost: Floats) -> Floats:
        return self.bounty * harvest + self.cost_share * harvest_cost
