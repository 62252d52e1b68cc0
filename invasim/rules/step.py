"""What a rule is told about the step that it is acting in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from scipy.special import ndtri

from invasim.arrays import Rates
from invasim.engine.population import Population
from invasim.engine.streams import Streams
from invasim.landscapes.landscape import Landscape
from invasim.rules.scope import Derived, Scope
from invasim.settings.rates import Rate
from invasim.settings.stages import ALL_STAGES, Selection


class Actor(Protocol):
    """An agent that takes its turn at the `management` rule."""

    def act(self, population: Population, step: "Step") -> None: ...


@dataclass
class Step:
    """One step of a batch of runs. `index` counts from 0."""

    scope: Scope
    streams: Streams
    index: int
    managers: Sequence[Actor] = ()

    @property
    def year(self) -> int:
        """Whole years since the start."""
        return self.index // self.scope.world.calendar.steps_per_year

    @property
    def month(self) -> int | None:
        """0 for January, or None if steps are years."""
        return self.scope.world.calendar.month(self.index)

    @property
    def landscape(self) -> Landscape:
        return self.scope.world.landscape

    def stages(self, selection: Selection = ALL_STAGES) -> tuple[int, ...]:
        """The positions of a stage or a group on the stage axis."""
        return self.scope.world.life_cycle.indices(selection)

    def evaluate(self, rate: Rate | str, stages: Selection = ALL_STAGES) -> Rates:
        """A rate's values now, ready for a primitive. They are 0 outside the given stages."""
        return self.scope.evaluate(rate, self.index, stages)

    def derive(self, build: Callable[..., Derived], *rates: Rate) -> Derived:
        """`build(landscape, *values)`, kept for as long as the rates' values stay the same."""
        return self.scope.derive(build, self.index, *rates)

    def uniform(self, *, by_site: bool = True) -> Rates:
        """[replicate, site or 1, 1]: fresh draws from 0 to 1, from this rule's own stream."""
        return self.streams.uniforms(len(self.landscape) if by_site else 1)[..., None]

    def normal(self, *, by_site: bool = True) -> Rates:
        """Like `uniform`, but standard normal."""
        return ndtri(self.uniform(by_site=by_site))
