"""Life stages, and references to them by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

from invasim.errors import InputError, unknown
from invasim.settings.base import Value


@dataclass(frozen=True)
class Stages(Value):
    """A key that takes a stage, a group, or a list of them. `Stages()` means all.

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


ALL_STAGES = Stages()
Selection: TypeAlias = Stages | str


@dataclass(frozen=True)
class LifeCycle:
    """The stages of a species, youngest first, and its named groups of stages."""

    names: Sequence[str]
    groups: Mapping[str, Sequence[str]]

    def indices(self, selection: Selection = ALL_STAGES) -> tuple[int, ...]:
        """Positions on the stage axis, in the order that they are named."""
        if selection is ALL_STAGES:
            return tuple(range(len(self.names)))
        wanted = (selection,) if isinstance(selection, str) else selection.names or self.names
        stages = [stage for name in wanted for stage in self.groups.get(name, [name])]
        for stage in stages:
            if stage not in self.names:
                raise unknown("stage", stage, [*self.names, *self.groups])
        if isinstance(selection, Stage) and len(stages) > 1:
            raise InputError(f"one stage is needed here, and this names {', '.join(stages)}.")
        return tuple(dict.fromkeys(self.names.index(stage) for stage in stages))

    def index(self, name: str) -> int:
        return self.indices(Stage((name,)))[0]
