"""The strategy of a crew that searches along a route, and removes what it finds.

The orders in which it can go round the sites follow Thompson (2024), chapter 4.
"""

from collections.abc import Iterator, Mapping
from typing import Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from invasim.agents.knowledge import Knowledge
from invasim.agents.strategies import Plan, Strategy
from invasim.arrays import BySite, Flags, Integers
from invasim.errors import InputError
from invasim.landscapes.landscape import Landscape
from invasim.rules.context.step import Step
from invasim.rules.control.methods import Method, MethodName
from invasim.rules.control.surveys import SurveyName
from invasim.settings.base import Settings
from invasim.settings.rates import NonNegative, Total, Zone
from invasim.settings.stages import ALL_STAGES, Stages
from invasim.settings.units import Distance

Order: TypeAlias = Literal["linear", "epicenter", "high_invasion"]

MAX_SITES = 10_000


def route(priority: Order, scores: BySite, is_open: Flags, landscape: Landscape) -> Integers:
    """[run, turn]: every site, with those that are not open last. Ties go along the tour."""
    tour = landscape.tour
    scores, is_open = np.where(is_open, scores, -np.inf)[:, tour], is_open[:, tour]
    if priority == "linear":
        keys = np.zeros(scores.shape)
    elif priority == "epicenter":
        keys = _metres_from(scores.argmax(axis=1), landscape)
    else:
        keys = _by_thirds(scores, is_open, landscape)
    return tour[np.argsort(np.where(is_open, keys, np.inf), axis=1, kind="stable")]


def _by_thirds(scores: BySite, is_open: Flags, landscape: Landscape) -> BySite:
    """The worst third along the tour, then each other third from its nearest site, and back."""
    size, places = scores.shape[1], np.arange(scores.shape[1])
    count = is_open.sum(axis=1, keepdims=True)
    from_top = size - 1 - np.argsort(np.argsort(scores, axis=1, kind="stable"), axis=1)
    thirds = (from_top >= np.maximum(count // 3, 1)) * 1 + (
        from_top >= np.maximum(2 * count // 3, 1)
    )
    keys = np.where(is_open & (thirds == 0), places, -1)
    for third, direction in ((1, 1), (2, -1)):
        members = is_open & (thirds == third)
        metres = np.where(members, _metres_from(keys.argmax(axis=1), landscape), np.inf)
        ahead = direction * (places - metres.argmin(axis=1)[:, None])
        keys = np.where(members, 2 * size * third + np.where(ahead >= 0, ahead, size - ahead), keys)
    return keys


def _metres_from(places: Integers, landscape: Landscape) -> BySite:
    """Both along the tour, and rounded so that like distances tie."""
    return landscape.metres_between(landscape.tour[places, None], landscape.tour).round(3)


class Pilot(Settings):
    """First years in which each visit's hours are random, so that their worth can be learned."""

    years: int = Field(ge=0)
    min: float = Field(gt=0)
    max: float

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise InputError("`min` may not be above `max`.")
        return self


class Patrol(Strategy):
    """In each step, spend some `hours` going round: `search` a site, and if need be do `removal`.

    One that learns can set those from the chances with which it wants to `find` and to `clear`.
    """

    survey: SurveyName
    method: MethodName
    hours: Total
    priority: Order = "linear"
    carry_on: bool = False
    within: Zone = Zone.parse(1)
    speed: Distance | None = None
    search: NonNegative | None = None
    removal: NonNegative | None = None
    find: float | None = Field(default=None, gt=0, lt=1)
    clear: float | None = Field(default=None, gt=0, lt=1)
    hours_for: Stages = ALL_STAGES
    pilot: Pilot | None = None
    volunteers: SurveyName | None = None
    learn: bool = False

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for hours, chance in (("search", "find"), ("removal", "clear")):
            if (getattr(self, hours) is None) == (getattr(self, chance) is None):
                raise InputError(f"give either the hours of `{hours}` or the chance to `{chance}`.")
        if "hours_for" in self.model_fields_set and not (self.find or self.clear):
            raise InputError("`hours_for` applies only with `find` or `clear`.")
        if self.carry_on and self.priority != "linear":
            raise InputError('`carry_on` applies only with priority = "linear".')
        if self.speed == 0:
            raise InputError("`speed` must be above 0. Leave it out if travel takes no time.")
        if self.stop_when_empty != "never":
            raise InputError(
                "a patrol cannot know that all are gone, so it has no `stop_when_empty`."
            )
        return self

    @property
    def learns(self) -> bool:
        return bool(self.learn or self.find or self.clear or self.pilot)

    @property
    def effort_level(self) -> str:
        return self.hours.as_level("hours", 1)

    def check(self, landscape: Landscape, methods: Mapping[str, Method]) -> None:
        if len(landscape) > MAX_SITES:
            raise InputError(f"a patrol takes at most {MAX_SITES:,} sites. Use larger ones.")
        method = methods[str(self.method)]
        if self.clear and not (method.is_indirect or method.probability or method.catchability):
            raise InputError(
                f'"{self.method}" has no chance of taking each individual, so `clear` cannot set '
                "its hours. Give them as `removal`."
            )

    def describe_unreached(self, is_open: Flags, outings: int, step: Step) -> Iterator[str]:
        """If its hours run out every year at the same place, even with nothing to remove."""
        is_led_by_beliefs = self.learns and self.priority != "linear"
        if self.search is None or self.pilot or is_led_by_beliefs:
            return
        sites = step.landscape.tour[is_open[step.landscape.tour]]
        search, removal = (step.by_site(one or 0)[0, sites] for one in (self.search, self.removal))
        hours, reached = step.by_site(self.hours)[0, 0], 0
        metres = step.landscape.metres_between(np.roll(sites, 1), sites)
        for _ in range(outings):
            used, first = 0.0, reached
            while reached < len(sites) and used + search[reached] + removal[reached] <= hours:
                used += search[reached] + (reached > first) * metres[reached] / (
                    self.speed or np.inf
                )
                reached += 1
        if hours and not (search + removal <= hours).any():
            yield "its `hours` are too few to search one site and remove there, so it does nothing."
        elif hours and reached < len(sites) and "carry_on" not in self.model_fields_set:
            yield (
                f"the patrol's `hours` take it to at most {reached:,} of its {len(sites):,} sites "
                "in a year. Each year it starts again, so it may never reach the rest. With "
                'priority = "linear", set carry_on = true to start where it stopped, or false to '
                "leave it so."
            )

    def decide(self, knowledge: Knowledge) -> Plan:
        """Its work turns on what each visit finds, so a `Round` carries it out."""
        return {}
