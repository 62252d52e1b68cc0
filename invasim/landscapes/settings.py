"""What every `[landscape]` table has in common."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from invasim.gis_data.files import Inputs
from invasim.landscapes.landscape import Landscape
from invasim.settings.base import Settings
from invasim.settings.rates import NonNegative

Point = Annotated[list[float], Field(min_length=2, max_length=2)]


class LandscapeSettings(Settings):
    area: NonNegative | None = None

    @abstractmethod
    def read(self, inputs: Inputs) -> Landscape: ...
