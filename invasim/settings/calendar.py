"""Steps, months and years."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from invasim.errors import InputError, unknown
from invasim.settings.base import Settings, Value

MAX_YEARS = 10_000

_FULL_NAMES = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
MONTHS = tuple(name[:3] for name in _FULL_NAMES)


def month_named(written: object) -> int | None:
    """The month (0 for January) written as "jun", "June" or 6, if it is one."""
    word = str(written).strip().lower()
    if word.isdecimal():
        return int(word) - 1 if 1 <= int(word) <= len(MONTHS) else None
    matches = (i for i, name in enumerate(_FULL_NAMES) if len(word) >= 3 and name.startswith(word))
    return next(matches, None)


@dataclass(frozen=True)
class Months(Value):
    """Months of the year, with January as 0. `Months()` means every step."""

    numbers: tuple[int, ...] = ()

    @classmethod
    def parse(cls, written: Any) -> Self:
        numbers = []
        for name in written if isinstance(written, list) else [written]:
            if (number := month_named(name)) is None:
                raise unknown("month", name, MONTHS)
            numbers.append(number)
        if not numbers:
            raise InputError("name at least one month, or leave the key out for all of them.")
        return cls(tuple(numbers))

    def __contains__(self, month: int | None) -> bool:
        return not self.numbers or month in self.numbers


class Calendar(Settings):
    """The `[time]` table. Steps and years count from 0."""

    step: Literal["month", "year"]
    start: Months = Months()
    years: int = Field(ge=1, le=MAX_YEARS)
    first_year: int | None = None

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if len(self.start.numbers) > 1:
            raise InputError("`start` must be one month.")
        if self.start.numbers and self.step != "month":
            raise InputError('`start` applies only with step = "month".')
        return self

    @property
    def steps_per_year(self) -> int:
        return len(MONTHS) if self.step == "month" else 1

    @property
    def steps(self) -> int:
        return self.years * self.steps_per_year

    def month(self, step: int) -> int | None:
        """The month in which a step falls, or None if steps are years."""
        if self.step == "year":
            return None
        first = self.start.numbers[0] if self.start.numbers else 0
        return (first + step) % len(MONTHS)

    def year(self, step: int) -> int:
        return step // self.steps_per_year

    def date(self, steps_done: int) -> str:
        """Such as "End of March, year 2", or "End of March 2011" if the `first_year` is given."""
        step, moment = max(steps_done - 1, 0), "End" if steps_done else "Start"
        month = self.month(step)
        if self.first_year is None:
            year, joint = f"year {self.year(step) + 1}", ", "
        else:
            year, joint = str(self.first_year + self.year(step + (self.month(0) or 0))), " "
        return f"{moment} of {'' if month is None else _FULL_NAMES[month].title() + joint}{year}"

    def opening(self, working: Collection[int]) -> int:
        """Of some steps in the first year, the one that ends the longest break between them."""
        steps = sorted(working)
        breaks = [(step - steps[i - 1] - 1) % self.steps_per_year for i, step in enumerate(steps)]
        return steps[breaks.index(max(breaks))] if steps else 0

    def season(self, months: Months) -> list[int]:
        """The steps of the first year that fall in the given months."""
        return [step for step in range(self.steps_per_year) if self.month(step) in months]
