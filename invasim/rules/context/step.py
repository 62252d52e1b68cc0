"""What a rule is told about the step that it is acting in, and what it keeps between steps."""

import copy
import random
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np
from scipy.special import ndtri

from invasim.arrays import BySite, Floats, Integers, Rates, sites_with_any
from invasim.engine.dispersal.operators import Dispersal, PerRun
from invasim.engine.population import Population
from invasim.engine.sampling.streams import Streams
from invasim.engine.window import Window
from invasim.errors import InputError
from invasim.landscapes.landscape import Landscape
from invasim.rules.context.cache import Derived, lasting, once, per_run
from invasim.rules.context.headcount import Headcount
from invasim.rules.context.memory import RunMemory
from invasim.rules.context.scope import Scope, Written, as_rate
from invasim.rules.life_table.settings import Ages
from invasim.settings.base import Settings, is_built_in
from invasim.settings.calendar import Months
from invasim.settings.rates import PerStage
from invasim.settings.stages import ALL_STAGES, Selection, Stages

Kind = TypeVar("Kind", bound=Settings)

_WHOLE = np.ones((1, 1, 1))


class Memory:
    """A model's own copies of them. The scenario's are never run, so nothing passes on."""

    def __init__(self) -> None:
        self._pairs: list[tuple[Settings, Any]] = []
        self.by_run: dict[str, Floats] = {}
        """What `step.memory` holds."""

    def own(self, original: Kind) -> Kind:
        if is_built_in(type(original)):
            return original
        if (found := next((own for one, own in self._pairs if one is original), None)) is None:
            self._pairs.append((original, found := _copy_of(original)))
        return found

    def branch(self, runs: Integers | slice = slice(None)) -> "Memory":
        """For some runs' look ahead. It starts from what is remembered, and leaves that alone."""
        other = Memory()
        other._pairs = [(original, _copy_of(own)) for original, own in self._pairs]
        other.by_run = {name: values[runs].copy() for name, values in self.by_run.items()}
        return other

    def copies(self) -> dict[int, Any]:
        """For `copy.deepcopy` of a model, by the ids of the originals."""
        return {id(own): _copy_of(own) for _, own in self._pairs}

    def key(self, build: Callable[..., object]) -> Hashable:
        """The same for a method of any copy of one rule, so that they share what it builds."""
        owner = getattr(build, "__self__", None)
        original = next((one for one, own in self._pairs if own is owner), None)
        return build if original is None else (build.__name__, id(original))


class Actor(Protocol):
    """An agent that takes its turn at the `management` rule, and may alter other rules' rates."""

    def act(self, population: Population, step: "Step") -> None: ...

    def altered(self, rule: str, rate: Written, values: Rates) -> Rates: ...

    def hazard(self, stanza: str, population: Population, step: "Step") -> Rates | float:
        """The instantaneous mortality that its gears add to a stanza of young in this step."""


@dataclass
class Step:
    """What a rule is told of one step of a batch of runs. Its `index` counts from 0.

    Example::

        lambda population, step: population.thin(step.uniform() * step.evaluate("loss"))
    """

    scope: Scope
    streams: Streams
    window: Window
    index: int = 0
    managers: Sequence[Actor] = ()
    has_drawn: bool = False
    """Whether anything but the engine has used chance."""
    efforts: Mapping[str, BySite] = field(default_factory=dict)
    """Of the methods that act through changes of state, from the manager's latest turn."""
    open_share: Floats | float = 1.0
    """[site]: how much of each is open to the manager, where landowners refuse access."""
    kept: Memory = field(default_factory=Memory)
    headcount: Headcount | None = None
    priorities: dict[str, BySite] | None = None
    """If they are wanted: each site's place in the latest ranking for each method."""
    species: Stages | None = None
    """Those that a rule is acting on, of several. They are then what "all stages" means."""

    @property
    def year(self) -> int:
        """Whole years since the start."""
        return self.scope.world.calendar.year(self.index)

    @property
    def of_year(self) -> int:
        """Its place in its year, from 0."""
        return self.index % self.scope.world.calendar.steps_per_year

    @property
    def month(self) -> int | None:
        """0 for January, or None if steps are years."""
        return self.scope.world.calendar.month(self.index)

    def is_in(self, months: Months) -> bool:
        return self.scope.world.calendar.is_in(self.index, months)

    @property
    def memory(self) -> RunMemory:
        """Numbers that each run keeps from step to step, by name."""
        return RunMemory(self.kept.by_run, self.window)

    @property
    def landscape(self) -> Landscape:
        return self.scope.world.landscape

    @property
    def sites(self) -> Integers:
        """The map positions that the site axis runs over."""
        return self.window.sites if self.window.focused else np.arange(self.window.size)

    def stages(self, selection: Selection = ALL_STAGES) -> tuple[int, ...]:
        """The positions on the stage axis of a `selection`: a stage, a group or a species."""
        selection = self.species if self.species and selection == ALL_STAGES else selection
        return self.scope.world.life_cycle.indices(selection)

    @property
    def ages(self) -> Ages | None:
        """Those of a life table, if the species that is being acted on has one."""
        ages = self.scope.world.ages
        return ages if ages and (self.species is None or self.stages()[0] == 0) else None

    @contextmanager
    def acting_on(
        self, species: Stages | None, population: Population | None = None, *, local: bool = True
    ) -> Iterator[None]:
        before, self.species = self.species, species
        try:
            with population.acting_on(species, local=local) if population else nullcontext():
                yield
        finally:
            self.species = before

    def first_of(self, selection: Selection | None) -> int:
        """The position of the first of some stages, or of all."""
        stages, life_cycle = self.stages(selection or ALL_STAGES), self.scope.world.life_cycle
        if life_cycle.has_several and len(kinds := life_cycle.species_of(stages)) > 1:
            raise InputError(
                f"this acts on {' and '.join(one.name for one in kinds)}, so it is not clear whose "
                "the newcomers are. Write a rule for each `species`."
            )
        if (sex := life_cycle.sexes.get(stages[0])) and life_cycle.has_both_sexes(stages):
            raise InputError(
                f"the newcomers would all be {sex}. Say which stage they join, or begin the "
                "species with a stage that has no sex yet, which `ageing` divides."
            )
        return stages[0]

    def alone(self, stage: int) -> Floats:
        """[stage]: 1 for this one, and 0 for the others."""
        return np.eye(1, len(self.scope.axes.stages), stage)[0]

    def evaluate(self, rate: Written, stages: Selection | None = None) -> Rates:
        """The values of a `rate` now, ready for a primitive. They are 0 outside any `stages`."""
        if (headcount := self._headcount_for(rate)) is None:
            return self.window.shown(self._uncounted(rate, stages))
        values = headcount.evaluate(
            as_rate(rate), self.scope, self.index, self._meant(rate, stages)
        )
        left = self._altered(rate, _WHOLE)  # work only ever takes a share off a rate
        return values if left is _WHOLE else values * self.window.shown(left)

    def by_site(self, rate: Written) -> BySite:
        """[replicate, site], in full, for a rate that is the same for all stages."""
        return np.broadcast_to(self.evaluate(rate)[..., 0], self.window.axes.shape[:2])

    def map_wide(self, rate: Written, stages: Selection | None = None) -> Rates:
        if self._headcount_for(rate) is None:
            return self._uncounted(rate, stages)
        with self.window.focus(False):
            return self.evaluate(rate, stages)

    def sites_where(self, rate: Written) -> Integers | None:
        """Those in which it is not 0 in some run, or None if it is the same in all."""
        if (values := self.map_wide(rate)).shape[1] == 1:
            return None
        key = "sites where", rate
        return lasting(
            self.scope.world, key, [values], lambda: np.flatnonzero(sites_with_any(values))
        )

    def counting(self, scope: Scope) -> Scope:
        """For rates at other steps, such as prices, with the numbers as they are now."""
        headcount = self.headcount
        return scope.counting(headcount.map_wide) if headcount and headcount.is_wanted else scope

    @property
    def forecast(self) -> Scope:
        """What a manager can know of the steps to come."""
        return self.counting(self.scope.forecast)

    def _meant(self, rate: Written, stages: Selection | None) -> Selection | None:
        is_listed = isinstance(rate, PerStage) and not rate.shared
        is_of_all = is_listed if stages is None else stages == ALL_STAGES
        return self.species if self.species and is_of_all else stages

    def _headcount_for(self, rate: Written) -> Headcount | None:
        """A rule's keys are known beforehand, but its code may ask for any expression."""
        if not (headcount := self.headcount) or not (headcount.is_wanted or isinstance(rate, str)):
            return None
        return headcount if "count" in self.scope.world.varies_with(as_rate(rate)) else None

    def _uncounted(self, rate: Written, stages: Selection | None) -> Rates:
        stages = self._meant(rate, stages) if self.species else stages
        return self._altered(rate, self.scope.evaluate(rate, self.index, stages))

    def _altered(self, rate: Written, values: Rates) -> Rates:
        for manager in self.managers:
            values = manager.altered(self.streams.process, rate, values)
        return values

    @property
    def shown_open(self) -> BySite:
        """The `open_share` of the sites that a rule sees now."""
        return self.window.shown(np.reshape(self.open_share, (1, -1)))

    def within_reach(self, values: Rates) -> Rates:
        """Over the window: what is left of a chance or an effort where landowners refuse access."""
        if isinstance(self.open_share, float):
            return values
        return values * self.window.select(np.reshape(self.open_share, (1, -1, 1)))

    @contextmanager
    def all_open(self) -> Iterator[None]:
        """For landowners' own work, which their refusing access does not hinder."""
        share, self.open_share = self.open_share, 1.0
        try:
            yield
        finally:
            self.open_share = share

    def derive(self, build: Callable[..., Derived], *rates: Written) -> Derived:
        """`build` is called with the landscape and the values of the `rates`, over the whole map.

        What it returns is kept for as long as those stay the same.
        """
        values = [self.map_wide(rate) for rate in rates]
        key = self.kept.key(build), rates
        return once(self.scope, key, values, lambda: build(self.landscape, *values))

    def operator(self, build: Callable[..., Dispersal], *rates: Written) -> PerRun:
        """Like `derive`, for a `build` that takes one run's values at a time, as [site or 1]."""
        values = [self.map_wide(rate) for rate in rates]
        key = self.kept.key(build)
        return once(
            self.scope, (key, rates), values, lambda: per_run(self.scope, key, build, values)
        )

    def uniform(self, *, by_site: bool = True) -> Rates:
        """[replicate, site, 1]: fresh draws from 0 to 1, or one for all sites if not `by_site`."""
        self.has_drawn = True
        return self.streams.uniforms(self.sites if by_site else np.zeros(1, np.int64))[..., None]

    def normal(self, *, by_site: bool = True) -> Rates:
        """Like `uniform`, with or without `by_site`, but standard normal."""
        return ndtri(self.uniform(by_site=by_site))


def _copy_of(settings: Kind) -> Kind:
    own = copy.copy(settings)
    for attributes in (vars(own), own.__pydantic_private__ or {}):
        attributes.update(_copied(attributes))
    return own


def _copied(value: Any) -> Any:
    """All share an open file, and a random generator, whose copies would repeat its draws."""
    if type(value) is dict:
        return {key: _copied(inner) for key, inner in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    with suppress(TypeError):
        if not isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            return copy.deepcopy(value)
    return value
