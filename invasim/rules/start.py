"""The starting population."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from invasim.arrays import Counts, Floats, Integers, Rates, blank, sites_with_any, some_of
from invasim.engine.counts import CountPopulation
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.population import Population
from invasim.engine.sampling.streams import Streams
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP, Landscape, Point
from invasim.landscapes.layers.places import default_snap, metres_from, on_map
from invasim.landscapes.observations.history import OBSERVED
from invasim.rules.context.cache import lasting
from invasim.rules.context.scope import Scope
from invasim.rules.context.step import Step
from invasim.rules.context.world import World
from invasim.rules.life_cycle import where_positive
from invasim.rules.life_table.vitals import with_eggs
from invasim.rules.rule import Schedule
from invasim.rules.stable_stages import Start, stable_shares, starting_weights
from invasim.settings.base import Settings, refuse_keys
from invasim.settings.rates import Expression, NonNegative, PerStage, Probability, rates_in
from invasim.settings.stages import Stages

STABLE = "stable"
STARTS = get_args(Start)
_NOTABLE_ROUNDING = 0.02
_NO_SITES = np.empty(0, np.int64)


def _stage_mix(written: Any) -> Any:
    if written in STARTS:
        return written
    if isinstance(written, str):
        return Stages.parse(written)
    return PerStage(NonNegative, written)


class Initial(Settings):
    """The `species.initial` table: a `count` for each site, and how it divides into `stages`.

    With `at`, the count is released at that point, and packed around it up to any `capacity`. With
    `sites`, only that many sites get theirs, at random. With `chance`, each site may.
    """

    count: NonNegative
    stages: Annotated[Any, PlainValidator(_stage_mix)] = STABLE
    ages: list[NonNegative] | None = None
    at: Point | None = None
    crs: str | None = None
    capacity: NonNegative | None = None
    sites: int | None = Field(default=None, ge=0)
    chance: Probability | None = None
    known: Expression | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.at is None:
            refuse_keys(self, {"crs", "capacity"}, "applies only to a release `at` a point")
        if self.ages is not None and "stages" in self.model_fields_set:
            raise InputError("give `stages` or `ages`, not both.")
        if [self.at, self.sites, self.chance].count(None) < 2:
            raise InputError("give only one of `at`, `sites` and `chance`.")
        return self

    def check(self, step: Step) -> None:
        count = self.by_site(step, by_chance=False)
        step.scope.axes.require_room(
            np.broadcast_to(count, (*step.scope.axes.shape[:2], 1)).sum(axis=(1, 2))
        )
        if self.stages not in STARTS or self.ages is not None:
            self._given_shares(step)
        elif self.stages != STABLE and not step.ages:
            raise InputError(f'stages = "{self.stages}" applies only with a `life_table`.')

    def is_random(self, world: World) -> bool:
        """Whether its places or its counts differ among replicates, even on the expected engine."""
        is_of_some = self.sites is not None and self.sites < len(world.landscape)
        return is_of_some or any("noise" in world.varies_with(rate) for rate in rates_in(self))

    def uses_observed(self, world: World) -> bool:
        return OBSERVED in world.sources(rates_in(self))

    def known_sites(self, world: World) -> Expression:
        """By default, the manager knows of what was observed and of nothing else."""
        return self.known or Expression.parse(OBSERVED if self.uses_observed(world) else 0)

    def warnings(self, step: Step) -> Iterator[str]:
        shape = (len(step.scope.sets), len(step.landscape), 1)
        if self.at is None:
            count = np.broadcast_to(step.map_wide(self.count), shape)
            given, rounded = count.sum(), np.floor(count + 0.5).sum()
            if abs(rounded - given) > max(1, _NOTABLE_ROUNDING * given):
                yield (
                    f"rounding to whole individuals makes {rounded:,.0f} of {given:,.0f}. "
                    "Use larger sites, or the expected engine."
                )

    def by_site(self, step: Step, *, by_chance: bool) -> Rates:
        """Over the whole map. With chance, the count is rounded to the nearest whole number."""
        return self._placed(step, by_chance)[0]

    def sites_at_first(self, step: Step) -> Integers:
        return self._placed(step, by_chance=False)[1]

    def _placed(self, step: Step, by_chance: bool) -> tuple[Rates, Integers]:
        """With the sites that have some. A large map is gone over once, and not for each batch."""
        written = step.map_wide(self.count)

        def rounded() -> tuple[Rates, Integers]:
            if written.shape[1] == 1 or not by_chance:
                count = np.floor(written + 0.5) if by_chance else written
                return count, _NO_SITES if self.at else where_positive(step.landscape, count)
            count, sites = blank(written.shape), where_positive(step.landscape, written)
            count[:, sites] = np.floor(written[:, sites] + 0.5)
            return count, sites[sites_with_any(count[:, sites])]

        key = "start", self.count, by_chance, self.at is None
        count, sites = lasting(step.scope.world, key, [written], rounded)
        if self.at is not None:
            return self._released(count, step, by_chance)
        if self.chance is not None:
            chance = step.map_wide(self.chance)
            count = count * (step.uniform() < chance if by_chance else chance)
        elif self.sites is not None:
            count = count * some_of(count > 0, step.uniform(), self.sites)
        else:
            return count, sites
        return count, where_positive(step.landscape, count)

    def populate(self, population: Population, schedule: Schedule, step: Step, seed: int) -> None:
        by_chance = isinstance(population, CountPopulation)
        count, sites = self._placed(step, by_chance)
        # Split on an engine of plain numbers, so that no agent is born in the wrong stage.
        kind = CountPopulation if by_chance else ExpectedPopulation
        founders = kind(replace(step.scope.axes, stages=["founder"], several=None), step.streams)
        for one in (founders, population):
            one.window.include(sites)
        shares = self._shares(schedule, step, seed, count)
        with founders.window.focus(), population.window.focus():
            founders.add(founders.window.select(count))
            population.add(_split(founders, shares))

    def _released(self, count: Rates, step: Step, by_chance: bool) -> tuple[Rates, Integers]:
        if count.shape[1] > 1:
            raise InputError("with `at`, the `count` is the whole release, so it is one number.")
        site, size = step.derive(self._release_site), len(step.landscape)
        if self.capacity is None:
            order, room = np.array([site]), count
        else:
            order, room = self._room_around(
                site, count, step.map_wide(self.capacity), step, by_chance
            )
        placed = blank((max(len(count), len(room)), size, 1))
        placed[:, order] = np.clip(count - (room.cumsum(axis=1) - room), 0, room)
        return placed, order[sites_with_any(placed[:, order])]

    def _release_site(self, landscape: Landscape) -> int:
        point = on_map(landscape, self.at or [], self.crs)
        (site,) = landscape.locate(point[None], default_snap(landscape))
        if site == OFF_MAP:
            raise InputError(
                f"{self.at} is not in a site. Give [x, y] in the map's own coordinates, or "
                '[longitude, latitude] with crs = "EPSG:4326".'
            )
        return int(site)

    def _room_around(
        self, site: int, count: Rates, capacity: Rates, step: Step, by_chance: bool
    ) -> tuple[Integers, Rates]:
        """Enough sites to hold the count, nearest first, and the room in each."""
        size, world = len(step.landscape), step.scope.world

        @cache
        def metres() -> Floats:
            every = metres_from(step.landscape, self.at or [], self.crs)
            every[site] = -1
            return every

        def within() -> Integers:
            near = np.flatnonzero(metres() <= radius)
            return near[np.argsort(metres()[near], kind="stable")]

        capacity, radius = np.broadcast_to(capacity, (len(capacity), size, 1)), 1.0
        while True:
            key = "around", *(self.at or ()), self.crs, (radius := 4 * radius)
            order = lasting(world, key, [], within)
            room = np.floor(capacity[:, order]) if by_chance else capacity[:, order]
            if (room.sum(axis=1, keepdims=True) >= count).all():
                return order, room
            if len(order) == size:
                raise InputError("the whole map's `capacity` is less than the `count`.")

    def _shares(self, schedule: Schedule, step: Step, seed: int, count: Rates) -> Rates:
        """Over the step's window."""
        if self.stages not in STARTS or self.ages is not None:
            return step.window.select(self._given_shares(step))
        if step.ages:
            weights = step.window.select(starting_weights(self.stages, count, step))
            return weights / weights.sum(axis=2, keepdims=True)
        if len(step.stages()) == 1:
            return np.ones((1, 1, 1))
        sets, of_run = np.unique(step.scope.sets, return_inverse=True)
        luck = step.scope.world.parameters.luck(sets)
        streams = Streams.seeded(seed, luck, np.zeros_like(sets)).branch(STABLE)
        scope = Scope(step.scope.world, sets)
        return stable_shares(schedule, scope, streams, step.window.sites, [*step.stages()])[of_run]

    def _given_shares(self, step: Step) -> Rates:
        scope, own = step.scope, step.stages()
        if self.ages is not None:
            weights = _by_year_of_age(self.ages, step)
        elif isinstance(self.stages, Stages):
            for stage in set(step.stages(self.stages)) - set(own):
                raise InputError(f'"{scope.axes.stages[stage]}" is not of this species.')
            weights = scope.evaluate(1, 0, self.stages)
        else:
            weights = scope.evaluate(self.stages, 0, step.species)
        weights = (
            weights * np.ones(len(own)) if weights.shape[2] == 1 else weights.take(own, axis=2)
        )
        total = weights.sum(axis=2, keepdims=True)
        if not (total > 0).all():
            raise InputError("the shares of the stages are all 0.")
        return weights / total


def _by_year_of_age(shares: list[NonNegative], step: Step) -> Rates:
    if (ages := step.ages) is None:
        raise InputError("`ages` applies only with a `life_table`. Give `stages`.")
    if len(shares) != len(years := ages.years[ages.are_whole_years]):
        raise InputError(
            f"`ages` needs {len(years)} shares, for ages {years[0]:g} to {years[-1]:g}."
        )
    given = np.concatenate(
        np.broadcast_arrays(*(step.scope.evaluate(one, 0) for one in shares)), axis=2
    )
    by_age = np.zeros((*given.shape[:2], len(ages.years)))
    by_age[..., ages.are_whole_years] = given
    return with_eggs(by_age)


def _split(founders: Population, shares: Rates) -> Counts:
    """A multinomial draw, as a binomial for each stage in turn."""
    if shares.size == 1 and shares.any():
        return founders.thin(1)
    split = np.zeros((*founders.counts.shape[:2], shares.shape[2]), founders.dtype)
    left = np.cumsum(shares[..., ::-1], axis=2)[..., ::-1]
    for stage in np.flatnonzero(shares.any(axis=(0, 1))):
        chance = shares[..., [stage]] / np.maximum(left[..., [stage]], 1e-300)
        split[..., [stage]] = founders.thin(chance)
    return split
