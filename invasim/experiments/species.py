"""The `[species]` table."""

from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from invasim.engine.axes import MAX_STAGES
from invasim.errors import InputError, first_repeated, unknown
from invasim.model.engines import Behaviour
from invasim.rules.life_table.settings import EGGS, Ages, LifeTable
from invasim.rules.start import STARTS, Initial
from invasim.settings.base import Settings
from invasim.settings.stages import LifeCycle, Stages


class AgeRange(Settings):
    """A group of a life table's ages, in years, with its ends."""

    first: float = Field(default=0, alias="from")
    to: float | None = None

    def members(self, ages: Ages) -> list[str]:
        last = ages.years[-1] if self.to is None else self.to
        pairs = zip(ages.names[1:], ages.years.round(9), strict=True)
        return [name for name, age in pairs if self.first <= age <= last]


def _group(written: Any) -> AgeRange | list[str]:
    if isinstance(written, dict):
        return AgeRange.model_validate(written)
    if not (isinstance(written, list) and written and all(isinstance(n, str) for n in written)):
        raise InputError("this must be a list of stages, or ages such as { from = 2, to = 5 }.")
    return written


class Species(Settings):
    stages: list[str] | None = Field(default=None, min_length=1)
    life_table: LifeTable | None = None
    groups: dict[str, Annotated[Any, PlainValidator(_group)]] = Field(default_factory=dict)
    initial: Initial
    counted: Stages | None = None
    invader: Behaviour | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.stages is None) == (self.life_table is None):
            raise InputError("give `stages`, or else a `life_table`, which makes its own.")
        if (stages := len(self.stages or ())) > MAX_STAGES:
            raise InputError(f"there are {stages:,} stages, and the limit is {MAX_STAGES:,}.")
        return self

    def life_cycle(self, ages: Ages | None) -> LifeCycle:
        stages, groups = ages.names if ages else self.stages or [], {}
        if name := first_repeated([*stages, *self.groups, *STARTS]):
            raise InputError(f'the name "{name}" is taken. Stages and groups each need their own.')
        for group, members in self.groups.items():
            if isinstance(members, AgeRange) and not (ages and (members := members.members(ages))):
                raise InputError(f"groups.{group}: this needs a `life_table` that has such ages.")
            for member in members:
                if member not in stages:
                    raise InputError(f"groups.{group}: {unknown('stage', member, stages)}")
            groups[group] = members
        return LifeCycle(stages, groups)

    def counted_stages(self, life_cycle: LifeCycle) -> tuple[int, ...]:
        """A life table's eggs always are."""
        names = (*(self.counted.names if self.counted else ()), *[EGGS] * bool(self.life_table))
        return life_cycle.indices(Stages(names)) if names else ()
