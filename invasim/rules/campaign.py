"""A season's work with one method."""

from functools import cached_property

import numpy as np

from invasim.arrays import ByRun, BySite, Counts, Integers, Rates, read_only, sum_in_order
from invasim.engine.population import Population
from invasim.rules.derived import once
from invasim.rules.methods import Method
from invasim.rules.step import Step


class Campaign:
    """`effort` is [replicate, site]. Its fractional part is a share of the site's area."""

    def __init__(self, method: Method, effort: BySite, step: Step) -> None:
        self.method = method
        self.effort = effort * (step.map_wide(method.access)[..., 0] * step.open_share != 0)
        self._open = np.reshape(step.open_share, (1, -1, 1))
        self.last_year = 0
        self._step = step

    @cached_property
    def _worked(self) -> Integers:
        return np.flatnonzero(self.effort.any(axis=0))

    def is_like(self, other: "Campaign") -> bool:
        return np.array_equal(self.effort, other.effort) and np.array_equal(self._open, other._open)

    def cost(self, is_active: BySite) -> tuple[ByRun, ByRun]:
        """This step's cost by effort and its fixed cost, in the runs or sites that are active."""
        step, method = self._step, self.method
        rates = [step.map_wide(rate) for rate in (method.cost, method.passes, method.fixed_cost)]

        def add_up(effort: BySite = self.effort) -> tuple[ByRun, ByRun]:
            cost, passes, share = (
                np.broadcast_to(values[..., 0], effort.shape)[:, self._worked]
                for values in (*rates[:2], self._open)
            )
            worked = effort[:, self._worked]
            part = method.share_of_season(step.scope.world.calendar)
            by_effort = sum_in_order(worked * passes * cost * share)
            fixed = worked.any(axis=1) * rates[2][:, 0, 0] * part
            return by_effort * (part if method.is_gear else 1), fixed

        if is_active.shape[1] > 1:
            return add_up(self.effort * is_active)
        by_effort, fixed = once(step.scope, (id(method), "cost"), [self.effort, *rates], add_up)
        is_on = is_active[:, 0].astype(np.float64)
        return by_effort * is_on, fixed * is_on

    def remove(self, population: Population) -> Counts:
        """This step's catch, over the window, by a method with a probability or a quota."""
        method, step, window = self.method, self._step, population.window
        if method.probability is None:
            passes = window.select(self.effort)[..., None] * step.evaluate(method.passes)
            quota = passes * step.evaluate(method.quota or 0)
            if np.ndim(step.open_share):
                within_reach = population.total(step.stages(method.stages))
                quota = np.minimum(quota, within_reach) * window.select(self._open)
            return population.take(quota, step.stages(method.stages), at_random=True)
        rates = step.map_wide(method.probability, method.stages), step.map_wide(method.passes)
        given = [self.effort[..., None], *rates, self._open]
        chance = once(
            step.scope,
            (id(method), "chance"),
            [window.sites, self.effort, *rates],
            lambda: _reached(*map(window.select, given)),
            keep=1,
        )
        return population.thin(chance)

    def cut(self, values: Rates) -> Rates:
        """A rate over the whole map, as this work leaves it."""
        step, effort = self._step, self.effort[..., None]
        by, passes = (
            step.scope.evaluate(r, step.index) for r in (self.method.by or 0, self.method.passes)
        )
        return once(
            step.scope,
            (id(self.method), "cut"),
            [values, self.effort, by, passes],
            lambda: read_only(values * (1 - _reached(effort, by, passes, self._open))),
            keep=1,
        )


def _reached(effort: Rates, probability: Rates, passes: Rates, open_share: Rates) -> Rates:
    """The chance that at least one pass takes effect."""
    shape = np.broadcast_shapes(effort.shape, probability.shape)
    worked = np.nonzero(effort[..., 0])
    missed = np.broadcast_to(1 - probability, shape)[worked]
    missed = missed ** np.broadcast_to(passes, effort.shape)[worked]
    share, rounds = np.modf(effort[worked])
    chance = np.zeros(shape)
    chance[worked] = 1 - missed**rounds * (1 - share * (1 - missed))
    return chance if open_share.size == 1 and open_share == 1 else chance * open_share
