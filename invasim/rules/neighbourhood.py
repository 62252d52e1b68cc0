"""The keys that say which sites are neighbours."""

from typing import Literal, Self

from pydantic import model_validator

from invasim.errors import InputError
from invasim.landscapes.landscape import Reach
from invasim.settings.base import Settings
from invasim.settings.units import Distance


class Neighbourhood(Settings):
    """By default a grid's eight cells around, patches that touch, or a river's linked sites."""

    neighbours: Literal[4, 8] | None = None
    distance: Distance | None = None

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.neighbours is not None and self.distance is not None:
            raise InputError("give `neighbours` or `distance`, not both.")
        return self

    @property
    def reach(self) -> Reach:
        return Reach(self.neighbours, self.distance)
