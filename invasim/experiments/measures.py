"""What an objective can measure at the end of a run."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PlainValidator

from invasim.arrays import ByRun, BySite, Counts
from invasim.engine.population import Population
from invasim.rules.step import Step
from invasim.settings.base import Name, Registry, Settings, snake_case
from invasim.settings.rates import Expression, NonNegative
from invasim.settings.stages import ALL_STAGES, Selection, Stages

MEASURES: Registry[type["Measure"]] = Registry("measure")

Goal = Literal["minimise", "maximise"]


@dataclass(frozen=True)
class Outcome:
    """How a batch of runs ended."""

    _population: Population
    _step: Step
    _removed: Counts
    cost: ByRun
    baseline: ByRun
    """What the measure's `baseline` came to in each run's parameter set."""

    def abundance(self, stages: Selection = ALL_STAGES) -> BySite:
        """[replicate, site]"""
        return self._population.total(self._step.stages(stages))[..., 0]

    def removed(self, stages: Selection = ALL_STAGES) -> BySite:
        """[replicate, site]: all that managers took."""
        return self._removed.take(self._step.stages(stages), axis=2).sum(axis=2)

    def escaped(self, stages: Selection = ALL_STAGES) -> ByRun:
        """[replicate]: all that left the map."""
        return self._population.escaped.take(self._step.stages(stages), axis=1).sum(axis=1)

    def evaluate(self, expression: Expression | str) -> BySite:
        """[replicate, site]"""
        values = self._step.evaluate(expression)[..., 0]
        return np.broadcast_to(values, self._population.axes.shape[:2])


class Measure(Settings):
    """One number for each run.

    A subclass `LengthInvaded` is used as `measure = "length_invaded"` in an objective, with its
    attributes as further keys.
    """

    unit: ClassVar[Literal["number", "share", "cost"]] = "number"

    goal: Goal = "minimise"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        MEASURES.add(snake_case(cls.__name__), cls)

    @property
    def baseline(self) -> tuple[str, "Measure"] | None:
        """An alternative and a measure, whose mean in each parameter set this one needs."""
        return None

    @abstractmethod
    def value(self, outcome: Outcome) -> ByRun: ...


class Abundance(Measure):
    """Individuals at the end."""

    stages: Stages = ALL_STAGES

    def value(self, outcome: Outcome) -> ByRun:
        return outcome.abundance(self.stages).sum(axis=1)


@dataclass(frozen=True)
class AlternativeName(Name):
    """A key that names one of the scenario's alternatives."""


class RelativeThreshold(Settings):
    """A share of the mean site's abundance under another alternative."""

    share: float = Field(ge=0)
    of: AlternativeName


def _threshold(written: Any) -> Any:
    if isinstance(written, dict):
        return RelativeThreshold.model_validate(written)
    return NonNegative.parse(written)


class Occupied(Measure):
    """The share of sites that end with more individuals than the threshold `above`."""

    unit = "share"

    stages: Stages = ALL_STAGES
    above: Annotated[Any, PlainValidator(_threshold)] = 0

    @property
    def baseline(self) -> tuple[str, Measure] | None:
        if isinstance(self.above, RelativeThreshold):
            return str(self.above.of), Abundance(stages=self.stages)
        return None

    def value(self, outcome: Outcome) -> ByRun:
        present = outcome.abundance(self.stages)
        if isinstance(self.above, RelativeThreshold):
            threshold = self.above.share * outcome.baseline[:, None] / present.shape[1]
        else:
            threshold = outcome.evaluate(self.above)
        return (present > threshold).mean(axis=1)


class Eradicated(Measure):
    """1 if none is left at the end, and otherwise 0."""

    unit = "share"

    goal: Goal = "maximise"
    stages: Stages = ALL_STAGES

    def value(self, outcome: Outcome) -> ByRun:
        return outcome.abundance(self.stages).sum(axis=1) == 0


class Escaped(Measure):
    """Individuals that left the map."""

    stages: Stages = ALL_STAGES

    def value(self, outcome: Outcome) -> ByRun:
        return outcome.escaped(self.stages)


class Removed(Measure):
    """Individuals that managers took."""

    goal: Goal = "maximise"
    stages: Stages = ALL_STAGES

    def value(self, outcome: Outcome) -> ByRun:
        return outcome.removed(self.stages).sum(axis=1)


class Cost(Measure):
    """All that managers spent."""

    unit = "cost"

    def value(self, outcome: Outcome) -> ByRun:
        return outcome.cost
