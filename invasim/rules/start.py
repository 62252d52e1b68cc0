"""The starting population."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from invasim.arrays import Integers, Rates
from invasim.engine.counts import CountPopulation
from invasim.engine.expected import ExpectedPopulation
from invasim.engine.population import Population
from invasim.engine.streams import Streams
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP, Landscape
from invasim.landscapes.layers.places import default_snap, metres_from, on_map
from invasim.landscapes.settings import Point
from invasim.rules.arrivals import where_positive
from invasim.rules.projection import stable_shares
from invasim.rules.rule import Schedule
from invasim.rules.scope import Scope
from invasim.rules.step import Step
from invasim.settings.base import Settings
from invasim.settings.rates import NonNegative, PerStage
from invasim.settings.stages import Stages

STABLE = "stable"
_NOTABLE_ROUNDING = 0.02


def _stage_mix(written: Any) -> Any:
    if written == STABLE:
        return STABLE
    if isinstance(written, str):
        return Stages.parse(written)
    return PerStage(NonNegative, written)


class Initial(Settings):
    """The `species.initial` table: a `count` for each site, and how it divides into `stages`.

    With `at`, the count is released at that point, and packed around it up to any `capacity`. With
    `sites`, only that many sites get theirs, at random.
    """

    count: NonNegative
    stages: Annotated[Any, PlainValidator(_stage_mix)] = STABLE
    at: Point | None = None
    crs: str | None = None
    capacity: NonNegative | None = None
    sites: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.at is None and (stray := self.model_fields_set & {"crs", "capacity"}):
            raise InputError(f"`{min(stray)}` applies only to a release `at` a point.")
        if self.at is not None and self.sites is not None:
            raise InputError("give `at` or `sites`, not both.")
        return self

    def check(self, step: Step) -> None:
        count = self.by_site(step, by_chance=False)
        step.scope.axes.require_room(
            np.broadcast_to(count, (*step.scope.axes.shape[:2], 1)).sum(axis=(1, 2))
        )
        if self.stages != STABLE:
            self._given_shares(step.scope)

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
        count = step.map_wide(self.count)
        count = np.floor(count + 0.5) if by_chance else count
        if self.at is not None:
            return self._released(count, step, by_chance)
        if self.sites is not None:
            luck = np.where(count > 0, step.uniform(), 2)
            return count * (luck.argsort(axis=1).argsort(axis=1) < self.sites)
        return count

    def populate(self, population: Population, schedule: Schedule, step: Step, seed: int) -> None:
        by_chance = isinstance(population, CountPopulation)
        count, stages = self.by_site(step, by_chance=by_chance), len(step.stages())
        sites = where_positive(step.landscape, count)
        # Split on an engine of plain numbers, so that no agent is born in the wrong stage.
        kind = CountPopulation if by_chance else ExpectedPopulation
        founders = kind(step.scope.axes, step.streams)
        for one in (founders, population):
            one.window.include(sites)
        with founders.window.focus(), population.window.focus():
            founders.add(founders.window.select(count) * np.eye(stages)[0])
            if stages > 1:
                shares = self._shares(schedule, step, seed, founders.window.sites)[:, :, None, :]
                founders.transition(np.broadcast_to(shares, (*shares.shape[:2], stages, stages)))
            population.add(founders.counts)

    def _released(self, count: Rates, step: Step, by_chance: bool) -> Rates:
        if count.shape[1] > 1:
            raise InputError("with `at`, the `count` is the whole release, so it is one number.")
        site, size = step.derive(self._release_site), len(step.landscape)
        if self.capacity is None:
            order, room = np.array([site]), count
        else:
            order, room = self._room_around(
                site, count, step.map_wide(self.capacity), step, by_chance
            )
        placed = np.zeros((max(len(count), len(room)), size, 1))
        placed[:, order] = np.clip(count - (room.cumsum(axis=1) - room), 0, room)
        return placed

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
        metres = metres_from(step.landscape, self.at or [], self.crs)
        metres[site] = -1
        capacity, radius = np.broadcast_to(capacity, (len(capacity), len(metres), 1)), 1.0
        while True:
            near = np.flatnonzero(metres <= (radius := 4 * radius))
            order = near[np.argsort(metres[near], kind="stable")]
            room = np.floor(capacity[:, order]) if by_chance else capacity[:, order]
            if (room.sum(axis=1, keepdims=True) >= count).all():
                return order, room
            if len(order) == len(metres):
                raise InputError("the whole map's `capacity` is less than the `count`.")

    def _shares(self, schedule: Schedule, step: Step, seed: int, sites: Integers) -> Rates:
        if self.stages != STABLE:
            return step.window.select(self._given_shares(step.scope))
        sets, of_run = np.unique(step.scope.sets, return_inverse=True)
        streams = Streams.seeded(seed, sets, np.zeros_like(sets)).branch(STABLE)
        return stable_shares(schedule, Scope(step.scope.world, sets), streams, sites)[of_run]

    def _given_shares(self, scope: Scope) -> Rates:
        if isinstance(self.stages, Stages):
            weights = scope.evaluate(1, 0, self.stages)
        else:
            weights = scope.evaluate(self.stages, 0)
        weights = weights * np.ones(len(scope.axes.stages))
        total = weights.sum(axis=2, keepdims=True)
        if not (total > 0).all():
            raise InputError("the shares of the stages are all 0.")
        return weights / total
