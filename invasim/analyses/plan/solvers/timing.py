"""When to use each of several methods, and how hard, to reach a target at least cost.

Each sweep finds the slopes of ln(abundance) by the adjoint, and moves every effort towards where
its marginal cost would equal its marginal worth. The worth of ln(abundance) is the one number that
is searched for, as the costate is in the maximum principle. All the windows are swept at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from invasim.analyses.plan.optimisers import Timing
from invasim.analyses.plan.solvers.answers import (
    MET,
    Answer,
    Deadline,
    ImpossibleError,
    NoPlanError,
)
from invasim.analyses.plan.solvers.models import Models, idle
from invasim.analyses.plan.solvers.terms import (
    OTHERWISE,
    Terms,
    cost_objective,
    counted_until,
    measure_of,
    timetable_rows,
)
from invasim.analyses.plan.solvers.treatment import plans_on_a_tape
from invasim.arrays import Flags, Floats, in_parts
from invasim.errors import InputError
from invasim.experiments.measures import Abundance

MAX_WINDOWS = 2000

_TAPE_OF_A_STEP = 4  # times that of a step with one method and no handling time
_UNLIMITED = 1e6
_FAINT = 1e-4  # catchability
_STANDBY = 1e-12  # the simulator charges an overhead only while there is some effort
_FIRST_LEVELS = (0, 1, 2, 4, 8)  # under a ceiling, a little effort may change nothing
_MOST_SWEEPS = 150
_SETTLED = 1e-5
_MARGIN = 1e-5  # by which the sweeps aim below the target
_SWEEPS_OF_HOPE = 20  # a window is given up if so many more like the last would not win


@dataclass(frozen=True)
class _Market:
    """Each is [method, step]. A method's effort is the same in all the sites that it may work."""

    sites: Floats
    """[method, step, site]: 1 where it may work."""
    most: Floats
    prices: Floats
    overheads: Floats
    bend: Floats
    """Its diminishing returns, which set the scale on which effort is moved."""


class _Timer:
    def __init__(self, settings: Timing, models: Models) -> None:
        scenario, calendar = models.scenario, models.scenario.world.calendar
        self.settings, self.models, self.names = settings, models, list(map(str, settings.methods))
        self.measure = measure_of(scenario, settings.keep, Abundance)
        self.end = counted_until(scenario, self.measure, settings.delay * calendar.steps_per_year)
        seasons = settings.seasons(calendar.years)
        self.steps = [step for step in range(self.end.step) if calendar.year(step) in seasons]
        self._place_of = {step: place for place, step in enumerate(self.steps)}
        _, discount = cost_objective(scenario, settings.objective)
        offers = [self._offers(Terms(models, settings, m, discount)) for m in settings.methods]
        self.market = _Market(*map(np.array, zip(*offers, strict=True)))

    def _offers(self, terms: Terms) -> list[Floats]:
        terms.require_price()
        models, method, offers = self.models, terms.method, []
        for step in self.steps:
            catchability = models.scope.evaluate(method.catchability or 1, step).max() or 1
            unit = max(_FAINT / catchability, 1)  # of effort, where the user's is very small
            most = np.minimum(terms.most(step).min(axis=0), _UNLIMITED * unit)
            sites = (most > 0) * models.scenario.world.calendar.is_in(step, method.months)
            if most[sites].min(initial=np.inf) < (limit := most[sites].max(initial=0)):
                raise InputError(
                    "`timing` works all its sites alike, so `most` must be one number."
                )
            price, overhead = (models.weights @ f([step]) for f in (terms.price, terms.overhead))
            bend = models.by_site(method.diminishing or 0, step).mean() or 1 / min(
                limit or 1, 100 * unit
            )
            offers.append((sites * 1.0, limit, price @ sites, overhead * sites.any(), bend))
        return list(map(np.array, zip(*offers, strict=True)))

    def windows(self) -> tuple[list[tuple[float, float]], Flags]:
        """Their years, and [window, method, step]: whether each is on."""
        times = np.array(self.steps) / self.models.steps_per_year
        first, last = times[0], times[-1] + 1 / self.models.steps_per_year
        if self.settings.window is None:
            return [(first, last)], self.market.most[None] > 0
        spacing = max(self.settings.window_step, 1 / self.models.steps_per_year)
        marks = np.append(np.arange(first, last - 1e-9, spacing), last).round(9)
        if (count := len(marks) * (len(marks) - 1) // 2) > MAX_WINDOWS:
            raise InputError(
                f"this makes {count:,} windows, and the limit is {MAX_WINDOWS:,}. Raise "
                "`window_step`."
            )
        spans = [(first, first), *combinations(marks, 2)]
        is_on = np.repeat(self.market.most[None] > 0, len(spans), axis=0)
        opening, closing = np.array(spans).T[..., None] - 1e-9
        is_on[:, self.names.index(str(self.settings.window))] &= (opening < times) & (
            times < closing
        )
        return spans, is_on

    def left(self, efforts: Floats) -> Floats:
        """[window], from efforts at each [window, method, step]."""
        by_run = self._by_run(efforts)
        _, (totals,) = self._copies(efforts).played(
            lambda step: self._work(step, by_run), self.end, [self.measure]
        )
        return totals.reshape(len(efforts), -1) @ self.models.weights

    def slopes(self, efforts: Floats) -> tuple[Floats, Floats]:
        totals, slopes = self._copies(efforts).slopes(
            self._work, self._by_run(efforts), self.end, self.measure
        )
        by_window = np.reshape(slopes, (len(self.steps), len(self.names), len(efforts), -1))
        weights = self.models.weights
        return totals.reshape(len(efforts), -1) @ weights, (by_window @ weights).T

    def costs(self, efforts: Floats, is_on: Flags) -> Floats:
        return (efforts * self.market.prices + is_on * self.market.overheads).sum(axis=(1, 2))

    def _copies(self, efforts: Floats) -> Models:
        return self.models.some(np.tile(np.arange(len(self.models)), len(efforts)))

    def _by_run(self, efforts: Floats) -> list[Floats]:
        by_run = np.repeat(efforts.T, len(self.models), axis=2)
        return list(by_run.reshape(-1, by_run.shape[2], 1))

    def _work(self, step: int, efforts: Sequence[Any]) -> dict[str, Any]:
        if (place := self._place_of.get(step)) is None:
            return {}
        own = efforts[place * len(self.names) :]
        return {n: own[m] * self.market.sites[m, place] for m, n in enumerate(self.names)}


def solve_timing(settings: Timing, models: Models, deadline: Deadline) -> Answer:
    timer = _Timer(settings, models)
    spans, is_on = timer.windows()
    if models.weights @ models.played(idle, timer.end, [timer.measure])[1][0] <= settings.at_most:
        rows = timetable_rows(timer.names[0], np.zeros((1, 1)), [0], [0], models.case)
        return Answer("optimal", 0.0, rows=rows, notes=[MET])
    at_once = plans_on_a_tape(models.counts.size * _TAPE_OF_A_STEP, timer.end.step)
    parts = in_parts(is_on, at_once)
    found = [_swept(timer, on, deadline.share(len(parts) - n)) for n, on in enumerate(parts)]
    efforts, costs = map(np.concatenate, zip(*found, strict=True))
    if np.isinf(costs[best := int(costs.argmin())]):
        raise _failure(timer, deadline)
    chosen = np.maximum(efforts[best], _STANDBY * is_on[best] * (timer.market.overheads > 0))
    years, steps = np.divmod(timer.steps, models.steps_per_year)
    rows = [
        timetable_rows(name, effort[:, None] * sites, list(years), list(steps), models.case)
        for name, effort, sites in zip(timer.names, chosen, timer.market.sites, strict=True)
    ]
    answer = Answer("time limit" if deadline.has_passed else "local optimum", costs[best])
    answer.rows = pd.concat(rows)
    if settings.window is not None:
        opening, closing = spans[best]
        when = f"from year {opening:g} to {closing:g}" if closing > opening else "not at all"
        answer.notes.append(f"Of {len(spans):,} windows, the best uses “{settings.window}” {when}.")
        table = pd.DataFrame(spans, columns=["opens", "closes"])
        answer.tables["plan_windows"] = table.assign(cost=np.where(costs < np.inf, costs, np.nan))
    return answer


def _failure(timer: _Timer, deadline: Deadline) -> NoPlanError:
    (least,) = timer.left(timer.market.most[None])
    if least <= timer.settings.at_most:
        advice = "Raise `time_limit`." if deadline.has_passed else OTHERWISE
        return NoPlanError(f"the sweeps did not reach the target, though it can be met. {advice}")
    binding = "`most` binds"
    if timer.settings.most is None:
        binding = "What the methods can reach binds: see `within`, `access`, `stages` and `months`"
    return ImpossibleError(
        f"with the most effort in every step, “{timer.settings.keep}” is {least:.3g}, and "
        f"`at_most` is {timer.settings.at_most:g}. {binding}."
    )


class _Point(NamedTuple):
    """Where each window's sweeps stand. A level is ln(1 + bend x effort)."""

    levels: Floats
    worth: Floats
    """What a rise in each level takes off ln(abundance)."""
    gap: Floats
    """[window, 1, 1]: ln(abundance / target)."""


def _swept(timer: _Timer, is_on: Flags, deadline: Deadline) -> tuple[Floats, Floats]:
    """Each window's cheapest efforts that met the target, and their cost."""
    market = timer.market
    best, least = np.zeros(is_on.shape), np.full(len(is_on), np.inf)

    def visit(levels: Floats) -> tuple[_Point, Floats]:
        efforts = np.minimum(np.expm1(levels) / market.bend, market.most)
        left, slopes = timer.slopes(efforts)
        left, costs = np.maximum(left, 1e-250)[:, None, None], timer.costs(efforts, is_on)
        is_better = (left.ravel() <= timer.settings.at_most) & (costs < least)
        best[is_better], least[is_better] = efforts[is_better], costs[is_better]
        worth = np.maximum(-slopes, 0) / left * np.exp(levels) / market.bend
        return _Point(levels, worth, np.log(left / timer.settings.at_most) + _MARGIN), costs

    ceiling = np.log1p(market.bend * market.most) * is_on
    for level in _FIRST_LEVELS:
        here, costs = visit(np.minimum(level, ceiling))
        if here.worth.any():
            break
    damping, reach = np.ones((2, len(is_on), 1, 1))
    last = np.zeros(is_on.shape)
    for _ in range(_MOST_SWEEPS):
        wanted = np.log(here.worth * market.bend / np.maximum(market.prices, 1e-100) + 1e-300)
        move = _to_target(here, damping * (wanted - here.levels), reach, ceiling)
        there, new_costs = visit(here.levels + move)
        surprise = np.abs(there.gap - here.gap + _total(here.worth * move))
        is_kept = surprise < 0.2 + 0.5 * np.abs(here.gap)
        reach = np.where(is_kept, np.minimum(1.5 * reach, 2), reach / 3)
        has_turned = _total(move * last * here.worth) < 0
        damping = np.where(has_turned, damping / 2, np.minimum(1.25 * damping, 1))
        here = _Point(*(np.where(is_kept, new, old) for new, old in zip(there, here, strict=True)))
        change, costs, last = np.abs(new_costs - costs), new_costs, move * is_kept
        is_settled = (change <= _SETTLED * costs) & (
            (least <= costs * (1 + _SETTLED)) | ~move.any(axis=(1, 2))
        )
        is_beaten = costs - _SWEEPS_OF_HOPE * change > least.min()
        if deadline.has_passed or (is_settled | is_beaten).all():
            break
    return best, least


def _to_target(here: _Point, change: Floats, reach: Floats, ceiling: Floats) -> Floats:
    """Shift all the changes alike, until by the slopes they close the gap."""
    least, most = np.maximum(-reach, -here.levels), np.minimum(reach, ceiling - here.levels)
    low, high = np.full(reach.shape, -100.0), np.full(reach.shape, 100.0)
    for _ in range(40):
        move = (change + (middle := (low + high) / 2)).clip(least, most)
        is_enough = _total(here.worth * move) >= here.gap
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return move


def _total(values: Floats) -> Floats:
    return values.sum(axis=(1, 2), keepdims=True)
