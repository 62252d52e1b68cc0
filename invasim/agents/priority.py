"""The strategy that ranks sites by a target, and works down the ranking."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from invasim.agents.knowledge import Knowledge
from invasim.agents.strategies import Plan, Strategy, by_site
from invasim.agents.targets import NEVER, TARGETS
from invasim.arrays import BySite, Flags
from invasim.errors import InputError, counted
from invasim.landscapes.landscape import Landscape
from invasim.landscapes.river import River
from invasim.rules.control.methods import Method, MethodName
from invasim.rules.control.surveys import SiteCount
from invasim.settings.base import refuse_keys
from invasim.settings.rates import Expression, NonNegative, Total, Zone
from invasim.settings.units import Distance

_PENNY_ROUNDING = 1 + 1e-12  # so that three sites at 0.1 fit a budget of 0.3


class Priority(Strategy):
    """Work down a target's ranking, to a number of `sites` or as far as a `budget` goes."""

    method: MethodName
    target: str
    sites: SiteCount = None
    budget: Total | None = None
    budget_covers_survey: bool = False
    partial: bool = False
    effort: NonNegative = NonNegative.parse(1)
    within: Zone = Zone.parse(1)
    rank: Expression = Expression.parse(0)
    above: NonNegative | None = None
    buffer: Distance = 0

    @field_validator("target")
    @classmethod
    def _known_target(cls, name: str) -> str:
        TARGETS.get(name)
        return name

    @model_validator(mode="after")
    def _limited(self) -> Self:
        if self.sites is None and self.budget is None:
            raise InputError('say how much is done each year: `sites` (or "all"), or a `budget`.')
        if self.target in ("everywhere", "random") and self.model_fields_set & {"above", "buffer"}:
            raise InputError(f'`above` and `buffer` do not apply to the target "{self.target}".')
        if self.partial and self.budget is None:
            raise InputError("`partial` applies only with a `budget`.")
        if self.budget is None:
            refuse_keys(self, {"budget_covers_survey"}, "applies only with a `budget`")
        return self

    @property
    def effort_level(self) -> str:
        parts = []
        if self.sites is not None:
            parts.append("all sites" if self.sites == "all" else counted(self.sites, "site"))
        if self.budget is not None:
            parts.append(self.budget.as_level("budget", self.every))
        return ", ".join(parts)

    def check(self, landscape: Landscape, methods: Mapping[str, Method]) -> None:
        if self.target == "downstream":
            River.required(landscape)
        keys = methods[str(self.method)].model_fields_set
        if self.budget is not None and not keys & {"cost", "fixed_cost"}:
            raise InputError(f'a `budget` limits nothing until "{self.method}" is given a `cost`.')

    def decide(self, knowledge: Knowledge) -> Plan:
        effort = knowledge.evaluate(self.effort)
        seen = knowledge if self.above is None else knowledge.noticing_only(self.above)
        scores = by_site(
            TARGETS.get(self.target)(seen, str(self.method)), effort.shape, "the target"
        )
        scores, distances = _buffered(scores, knowledge.landscape, self.buffer)
        wanted = (scores > NEVER) & (effort > 0) & (knowledge.evaluate(self.within) != 0)
        wanted &= knowledge.access(self.method)

        sites = np.flatnonzero(wanted.any(axis=0))
        keys = -knowledge.evaluate(self.rank)[:, sites], distances[:, sites], -scores[:, sites]
        ranked = np.arange(len(effort))[:, None], sites[np.lexsort(keys, axis=1)]
        share: BySite = wanted[ranked]
        if self.budget is not None:
            prices = knowledge.price(self.method)[ranked] * effort[ranked]
            spend = part_way if self.partial else _affordable
            budget = knowledge.evaluate(self.budget) - knowledge.fixed_cost(self.method)
            if self.budget_covers_survey:
                budget = budget - np.reshape(knowledge.survey_cost, (-1, 1))
            share = spend(share, prices, budget[:, 0]) * (budget[:, :1] >= 0)
        if isinstance(self.sites, int):
            share = share * ((share > 0).cumsum(axis=1) <= self.sites)
        plan = np.zeros(effort.shape)
        plan[ranked] = share * effort[ranked]
        return {self.method: plan}


def _buffered(scores: BySite, landscape: Landscape, buffer: float) -> tuple[BySite, BySite]:
    """Sites near a find take its score. Also returns how far each is from its find."""
    if not buffer:
        return scores, np.broadcast_to(0.0, scores.shape)
    spread, distances = np.empty(scores.shape), np.empty(scores.shape)
    for run, own in enumerate(scores):
        distances[run], finds = landscape.nearest(np.flatnonzero(own > NEVER), buffer)
        spread[run] = np.append(own, NEVER)[finds]
    return spread, distances


def _affordable(wanted: Flags, prices: BySite, budget: BySite) -> BySite:
    """Go down the ranking, passing over each site that costs more than is left."""
    bought = np.zeros_like(wanted)
    left = budget * _PENNY_ROUNDING
    while (wanted := wanted & ~bought & (prices <= left[:, None])).any():
        running = np.cumsum(prices * wanted, axis=1)
        buying = wanted & (running <= left[:, None])
        left = left - (running * buying).max(axis=1)
        bought |= buying
    return bought


def part_way(wanted: Flags, prices: BySite, budget: BySite) -> BySite:
    """Go down the ranking, and spend the last of the money on a share of one site."""
    left = budget[:, None] - (np.cumsum(prices * wanted, axis=1) - prices)
    share = np.divide(left, prices, out=np.ones(prices.shape), where=prices > 0)
    return wanted * share.clip(0, 1)
