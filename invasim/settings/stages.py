"""Life stages, the species that they belong to, and references to them by name."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

from numpy.typing import NDArray
from pydantic import model_validator

from invasim.errors import InputError, unknown
from invasim.settings.base import Settings, Value


@dataclass(frozen=True)
class Stages(Value):
    """A key that takes a stage, a group, a species, or a list of them. `Stages()` means all.

    Example::

        class Mine(invasim.Rule):
            stages: invasim.Stages = invasim.Stages()
    """

    names: tuple[str, ...] = ()

    @classmethod
    def parse(cls, written: Any) -> Self:
        names = [written] if isinstance(written, str) else written
        if not (isinstance(names, list) and names and all(isinstance(n, str) for n in names)):
            raise InputError("this must be the name of a stage or group, or a list of names.")
        return cls(tuple(names))

    def as_written(self) -> list[str]:
        return list(self.names)

    def __str__(self) -> str:
        """Such as "adults", or "age1 + age2 individuals"."""
        names = " + ".join(self.names)
        return names if names.endswith("s") else f"{names} individuals".lstrip()


@dataclass(frozen=True)
class Stage(Stages):
    """Exactly one stage."""


@dataclass(frozen=True)
class SpeciesNames(Stages):
    """Whole species, and no stage or group."""


ALL_STAGES = Stages()
"""Where there are several species, all of the invader's."""
Selection: TypeAlias = Stages | str
Role: TypeAlias = Literal["invader", "native", "host", "control agent"]
Sex: TypeAlias = Literal["female", "male"]


class OfStages(Settings):
    """A table whose `stages` may be given as `species`."""

    stages: Stages = ALL_STAGES
    species: SpeciesNames | None = None

    @model_validator(mode="before")
    @classmethod
    def _species_are_stages(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping) or keys.get("species") is None:
            return keys
        if keys.get("stages", keys["species"]) != keys["species"]:
            raise InputError("give `species` or `stages`, not both. A stage is of one species.")
        return {**keys, "stages": keys["species"]}


class Species(NamedTuple):
    name: str
    role: Role
    stages: range


@dataclass(frozen=True)
class LifeCycle:
    """The stage axis: each species' stages in turn, youngest first, and named groups of them."""

    names: Sequence[str]
    groups: Mapping[str, Sequence[str]]
    """A species that has a name is one of them."""
    species: Sequence[Species] = ()
    sexes: Mapping[int, Sex] = field(default_factory=dict)

    @cached_property
    def has_several(self) -> bool:
        """Species."""
        return len(self.species) > 1

    @cached_property
    def invaders(self) -> tuple[int, ...]:
        """The stages that "invaded" goes by. With no invader, they are the first species'."""
        if not self.has_several:
            return tuple(range(len(self.names)))
        chosen = [one for one in self.species if one.role == "invader"] or self.species[:1]
        return tuple(stage for one in chosen for stage in one.stages)

    @cached_property
    def others(self) -> list[str]:
        """What results show beside the invader: each species, but a host stage by stage."""
        return [
            name
            for one in self.species
            if self.has_several and tuple(one.stages) != self.invaders
            for name in (self.groups[one.name] if one.role == "host" else [one.name])
        ]

    def indices(self, selection: Selection = ALL_STAGES) -> tuple[int, ...]:
        """Positions on the stage axis, in the order that they are named."""
        if not (wanted := (selection,) if isinstance(selection, str) else selection.names):
            return self.invaders
        if isinstance(selection, SpeciesNames):
            known = [one.name for one in self.species if one.name]
            for name in set(wanted) - set(known):
                raise unknown("species", name, known)
        stages = [stage for name in wanted for stage in self.groups.get(name, [name])]
        for stage in stages:
            if stage not in self.names:
                kind = "stage or species" if self.has_several else "stage"
                raise unknown(kind, stage, [*self.names, *self.groups])
        if isinstance(selection, Stage) and len(stages) > 1:
            raise InputError(f"one stage is needed here, and this names {', '.join(stages)}.")
        return tuple(dict.fromkeys(self.names.index(stage) for stage in stages))

    def index(self, name: str) -> int:
        return self.indices(Stage((name,)))[0]

    def species_of(self, stages: Collection[int]) -> list[Species]:
        return [one for one in self.species if any(stage in one.stages for stage in stages)]

    def whole_species(self, stages: Collection[int]) -> tuple[int, ...]:
        """Every stage of the species that these belong to."""
        if not self.has_several:
            return self.invaders
        return tuple(stage for one in self.species_of(stages) for stage in one.stages)

    def ages_of(self, stages: Collection[int]) -> list[list[int]]:
        """Youngest first, with those of one age together, whatever their sex or species."""
        ages: dict[int, list[int]] = {}
        for stage in sorted(stages):
            earlier = Counter(
                self.sexes.get(one) for one in self.whole_species([stage]) if one < stage
            )
            own = [self.sexes[stage]] if stage in self.sexes else get_args(Sex)
            ages.setdefault(earlier[None] + max(earlier[sex] for sex in own), []).append(stage)
        return [ages[age] for age in sorted(ages)]

    def has_both_sexes(self, stages: Collection[int]) -> bool:
        return len({self.sexes.get(stage) for stage in stages} - {None}) > 1

    def of_invaders(self, by_stage: NDArray[Any]) -> NDArray[Any]:
        """The sum over the last axis, without other species."""
        own = by_stage.take(self.invaders, axis=-1) if self.has_several else by_stage
        return own.sum(axis=-1)
