"""Strategies turn what a manager knows into effort by site and method."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PlainValidator, field_validator, model_validator

from invasim.agents.knowledge import Knowledge
from invasim.agents.targets import NEVER, TARGETS
from invasim.arrays import BySite, Flags
from invasim.errors import InputError
from invasim.rules.removal import MethodName
from invasim.settings.base import Registry, Settings, snake_case
from invasim.settings.rates import Expression, Total

Plan: TypeAlias = Mapping[Any, ArrayLike]
"""For each method's name, the year's effort at each [replicate, site]. 1 is the method as given."""

STRATEGIES: Registry[type["Strategy"]] = Registry("strategy")

_PENNY_ROUNDING = 1 + 1e-12  # so that three sites at 0.1 fit a budget of 0.3


class Strategy(Settings):
    """A way of choosing the year's work.

    A subclass `AboveThreshold` is used as `strategy = "above_threshold"` in an alternative, with
    its attributes as further keys.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        STRATEGIES.add(snake_case(cls.__name__), cls)

    @property
    def effort_level(self) -> str:
        """Alternatives with the same level are compared with each other."""
        return "other"

    @abstractmethod
    def decide(self, knowledge: Knowledge) -> Plan:
        """Called once a year, as the season opens, for all replicates at once."""


class NoAction(Strategy):
    """Leave the invasion alone."""

    @property
    def effort_level(self) -> str:
        return "no action"

    def decide(self, knowledge: Knowledge) -> Plan:
        return {}


def _number_of_sites(written: Any) -> Any:
    if written in (None, "all") or (type(written) is int and written >= 0):
        return written
    raise InputError('this must be a whole number, 0 or more, or "all".')


class Priority(Strategy):
    """Work down a target's ranking, to a number of `sites` or as far as a yearly `budget` goes."""

    method: MethodName
    target: str
    sites: Annotated[Any, PlainValidator(_number_of_sites)] = None
    budget: Total | None = None
    within: Expression = Expression.parse(1)

    @field_validator("target")
    @classmethod
    def _known_target(cls, name: str) -> str:
        TARGETS.get(name)
        return name

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.sites is None and self.budget is None:
            raise InputError('say how much is done each year: `sites` (or "all"), or a `budget`.')
        return self

    @property
    def effort_level(self) -> str:
        sites = "" if self.sites is None else f"{self.sites} site{'' if self.sites == 1 else 's'}"
        budget = "" if self.budget is None else f"budget {self.budget.text}"
        return ", ".join(filter(None, [sites, budget]))

    def decide(self, knowledge: Knowledge) -> Plan:
        allowed = knowledge.evaluate(self.within) != 0
        scores = by_site(
            TARGETS.get(self.target)(knowledge, str(self.method)), allowed.shape, "the target"
        )
        ranking = np.argsort(-scores, axis=1, kind="stable")
        picked = np.take_along_axis(allowed & (scores > NEVER), ranking, axis=1)
        if self.budget is not None:
            prices = np.take_along_axis(knowledge.price(self.method), ranking, axis=1)
            picked = _affordable(picked, prices, knowledge.evaluate(self.budget)[:, 0])
        if isinstance(self.sites, int):
            picked &= picked.cumsum(axis=1) <= self.sites
        effort = np.zeros(picked.shape)
        np.put_along_axis(effort, ranking, picked, axis=1)
        return {self.method: effort}


def _affordable(wanted: Flags, prices: BySite, budget: BySite) -> Flags:
    """Go down the ranking, passing over each site that costs more than is left."""
    bought = np.zeros_like(wanted)
    left = budget * _PENNY_ROUNDING
    while (wanted := wanted & ~bought & (prices <= left[:, None])).any():
        buying = wanted & (np.cumsum(prices * wanted, axis=1) <= left[:, None])
        left = left - (prices * buying).sum(axis=1)
        bought |= buying
    return bought


def by_site(values: ArrayLike, shape: tuple[int, ...], source: str) -> BySite:
    """What a user's function returned, as [replicate, site]."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=np.float64), shape)
    except ValueError:
        raise InputError(
            f"{source} gave the shape {np.shape(values)}. It must fit [replicate, site], "
            f"here {shape}."
        ) from None
