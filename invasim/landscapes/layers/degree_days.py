"""Degree-days: the warmth above a base, added up from a month of each year."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.landscapes.layers.layer import Layer, LayerSettings
from invasim.landscapes.layers.weather import Weather
from invasim.settings.calendar import DAYS, Calendar, Months

_SLIVER = 1e-6  # months


class DegreeDayLayer(LayerSettings):
    """From a layer of temperatures by day, week or month."""

    degree_days: str
    base: float
    first: Months = Field(default=Months((0,)), alias="from")

    @model_validator(mode="after")
    def _one_month(self) -> Self:
        if len(self.first.numbers) != 1 or self.first.steps:
            raise InputError("`from` must be one month.")
        return self

    def of(self, temperatures: Layer) -> Layer:
        if temperatures.by not in ("month", "step"):
            raise InputError(f'"{self.degree_days}" must be temperatures by day, week or month.')
        nothing = np.zeros(temperatures.values.shape[-1])
        return DegreeDays(
            nothing, "step", temperatures=temperatures, base=self.base, month=self.first.numbers[0]
        )


@dataclass(frozen=True, kw_only=True)
class DegreeDays(Layer):
    """To the end of each step. They count from before the run, if it begins after their month."""

    temperatures: Layer
    base: float
    month: int
    _latest: dict[tuple[int | None, float], tuple[float, Floats]] = field(
        default_factory=dict, repr=False
    )
    """How far the latest sum got, by the run's first year and where the sum began."""

    def at(self, calendar: Calendar, step: int) -> NDArray[Any]:
        _, end = calendar.months_of(step)
        start = self.month + 12 * math.floor((end - _SLIVER - self.month) / 12)
        key, total = (calendar.first_year, float(start)), self.values
        # In whole months and then the rest, so that the sum is the same however it was reached.
        whole = math.floor(end + _SLIVER)
        reached, so_far = self._latest.get(key, (math.inf, total))
        reached, total = (reached, so_far) if reached <= whole else (start, total)
        for month in range(int(reached), whole):
            total = total + self._between(calendar, month, month + 1)
        self._latest.clear()
        self._latest[key] = whole, total
        return total + self._between(calendar, whole, end) if end - whole > _SLIVER else total

    def remarks(self, calendar: Calendar) -> list[str]:
        start, heat = calendar.months_of(0)[0], self.temperatures
        before = self.month + 12 * math.floor((start - self.month) / 12)
        if (
            isinstance(heat, Weather)
            and before < start
            and heat.is_borrowed(calendar, before, start)
        ):
            return [
                f"Warning: degree-days count from before {heat.name} begins. The same months of "
                "its own years stand in."
            ]
        return []

    def _between(self, calendar: Calendar, start: int, end: float) -> Floats:
        """Within one month."""
        if isinstance(self.temperatures, Weather):
            return self.temperatures.degree_days(calendar, start, end, self.base)
        warmth = np.maximum(self.temperatures.values[start % 12] - self.base, 0)
        return warmth * DAYS[start % 12] * (end - start)
