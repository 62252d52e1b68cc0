"""The chance of a year's records at each site, and the site's state given them.

A year is written once as a list of moves among registers: each state, its arrivals, and a spare.
A move's shares are worked out only for the distinct conditions that it meets in each run.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from invasim.arrays import BySite, Floats, Integers, Rates
from invasim.engine.filtering import SKIP, follow_states, spared_among_neighbours
from invasim.estimation.field_records import NO_VISIT, NOTHING, Look, Past
from invasim.estimation.occupancy import OccupancyModel
from invasim.landscapes.landscape import OFF_MAP, Landscape, Reach
from invasim.rules.automaton import CellularAutomaton, Change
from invasim.rules.context.step import Step
from invasim.rules.control.methods import with_odds_shifted
from invasim.rules.control.surveys import Survey, found_with
from invasim.rules.rule import Management, management_turn
from invasim.settings.rates import Expression, PerStage, expressions_in, rates_in

_EVERYTHING = 0  # the row of a move that leaves nothing behind


@dataclass
class Surroundings:
    """Neighbours are taken to be independent. `chances` is [run, site, state]."""

    landscape: Landscape
    chances: Floats
    _known: dict[Reach, tuple[Integers, Floats]] = field(default_factory=dict)

    def of(self, reach: Reach, runs: Integers, sites: Integers) -> tuple[Integers, Floats]:
        """For [run, case] sites: how many neighbours, and the chance of each sum of states."""
        if reach not in self._known:
            self._known[reach] = self._sums(reach)
        numbers, sums = self._known[reach]
        return numbers[sites], sums[runs[:, None], sites]

    def _sums(self, reach: Reach) -> tuple[Integers, Floats]:
        runs, size, states = self.chances.shape
        own, others = self.landscape.neighbours(np.arange(size), reach)
        own, others = own[others != OFF_MAP], others[others != OFF_MAP]
        numbers, turns = (
            np.bincount(own, minlength=size),
            np.arange(len(own)) - own.searchsorted(own),
        )
        sums = np.zeros((runs, size, numbers.max() * (states - 1) + 1))
        sums[..., 0] = 1
        for turn in range(numbers.max()):
            sites, chances = own[turns == turn], self.chances[:, others[turns == turn]]
            before = sums[:, sites]
            sums[:, sites] = sum(np.roll(before, s, 2) * chances[..., [s]] for s in range(states))
        return np.maximum(numbers, 1), sums


class _Cases(NamedTuple):
    """Some runs' conditions, each [run, case], and the rates at some points for each run."""

    step: Step
    runs: Integers
    sites: Integers
    efforts: Floats
    seen: Integers

    def of(self, rates: Rates) -> Floats:
        """[run, case or 1, point or 1], from [run x point or 1, site or 1]."""
        by_run = rates.reshape(len(self.runs) if len(rates) > 1 else 1, -1, rates.shape[1])
        by_site = by_run.swapaxes(1, 2)
        if rates.shape[1] == 1:
            return by_site
        return by_site[np.arange(len(by_site))[:, None], self.sites]


Shares: TypeAlias = Callable[[_Cases], Floats]
"""Gives the share that a move leaves where it is, as [run, case, point]."""


@dataclass
class _Term:
    """The moves that share a formula."""

    shares: Shares
    step: int
    is_by_site: bool
    moves: list[int]
    conditions: list[tuple[BySite, BySite]]
    """For each move: the effort, and what was seen."""


class Likelihood:
    """Of the looks in the last of the `past`'s years."""

    def __init__(
        self, model: OccupancyModel, past: Past, runs: int, *, off_season_only: bool = False
    ) -> None:
        self._model, self._typical = model, model.at_the_medians()
        self._efforts = {k: v for records, _ in past.years for k, v in records.efforts.items()}
        self._shape, self._states = (runs, len(model.landscape)), len(model.states)
        self._spare, self._none = 2 * self._states, np.zeros(self._shape, np.int8)
        self._moves: list[tuple[int, int]] = []
        self._terms: dict[Hashable, _Term] = {}
        if past.states is None:
            self._start = np.broadcast_to(np.eye(self._states)[0], (*self._shape, self._states))
            at_first = self._add_start()
        else:
            self._start = at_first = past.states
        self._last_look, is_done = 0, past.step >= 0
        for records, around in past.years:
            neighbours = Surroundings(model.landscape, at_first if around is None else around)
            steps = model.calendar.steps_per_year
            for step, rule in product(
                range(records.year * steps, (records.year + 1) * steps), model.schedule
            ):
                is_wanted = rule.months.off_season or not off_season_only
                if is_done:
                    is_done = not (step == past.step and isinstance(rule, Management))
                elif isinstance(rule, Management):
                    self._add_looks([look for look in records.looks if look.step == step])
                elif is_wanted and model.calendar.is_in(step, rule.months):
                    assert isinstance(rule, CellularAutomaton)
                    self._add_changes(rule, step, neighbours)
        self._lay_out()

    def __call__(
        self, runs: Integers, values: Floats, *, by_state: bool = False
    ) -> tuple[Floats, Floats]:
        """The chance of the records [run, site, point], from values [run, point, parameter].

        With `by_state`, also that of each state with them, at the end and after the last look:
        [run, site, moment, state, point].
        """
        points = values.shape[1]
        step = self._model.supposing(values.reshape(len(runs) * points, -1), 0)
        kept, row = np.empty((len(runs), self._row_count, points)), 1
        kept[:, _EVERYTHING] = 0
        for term, cases in zip(self._terms.values(), self._cases, strict=True):
            step.index, count = term.step, cases[0].shape[1]
            kept[:, row : row + count] = term.shares(_Cases(step, runs, *(c[runs] for c in cases)))
            row += count
        ends = np.empty((len(runs), self._shape[1], 2, self._states, points * by_state))
        totals = np.empty((*ends.shape[:2], points))
        moves = self._move_table, self._last_look, self._rows[runs]
        follow_states(self._start[runs], *moves, kept, totals, ends)
        return totals, ends

    def _add_start(self) -> Floats:
        """Returns the chances at the priors' medians, which stand in for the neighbours'."""
        start, states = self._model.settings.start, self._states

        def chances(step: Step) -> Rates:
            return step.evaluate(start or 1 / states) * np.ones(states - 1)

        def stays_empty(state: int, cases: _Cases) -> Floats:
            own = chances(cases.step)
            left = np.maximum(1 - own[..., :state].sum(axis=2), 1e-300)
            return cases.of(1 - np.minimum(own[..., state] / left, 1))

        for state in range(states - 1):
            self._add(0, state + 1, state, partial(stays_empty, state), start, 0)
        invaded = np.broadcast_to(chances(self._typical), (*self._shape, states - 1))
        return np.concatenate([1 - invaded.sum(axis=2, keepdims=True), invaded], axis=2)

    def _add_changes(self, rule: CellularAutomaton, step: int, neighbours: Surroundings) -> None:
        place, schedule = self._model.states.index, self._model.schedule
        # A rule that comes before management meets the work of the step before.
        is_late = any(earlier is rule for earlier in list(schedule)[: management_turn(schedule)])
        waiting = set()
        for turn, change in enumerate(rule.changes, 1):
            # All change at once, so arrivals wait aside if their new state has yet to be left.
            later = {other.source for other in rule.changes[turn:]}
            waiting |= later & set(change.to)
            effort = self._efforts.get((step - is_late, str(change.method)))
            *splits, last = (place(state) + self._states * (state in later) for state in change.to)
            shares = partial(self._unchanged, rule, change, neighbours)
            target = self._spare if splits else last
            name = id(change), change.by_neighbours and self._model.calendar.year(step)
            self._add(place(change.source), target, name, shares, change, step, effort)
            for number, arrival in enumerate(splits):
                shares = partial(_not_yet_placed, list(change.to.values())[number:])
                self._add(
                    self._spare, arrival, (id(change), "split", number), shares, change.to, step
                )
            self._moves += [(self._spare, last)] * bool(splits)
        self._moves += [(self._states + state, state) for state in sorted(map(place, waiting))]

    def _unchanged(
        self, rule: CellularAutomaton, change: Change, neighbours: Surroundings, cases: _Cases
    ) -> Floats:
        def rate(expression: Expression) -> Floats:
            return cases.of(cases.step.evaluate(expression)[..., 0])

        chance = rate(change.chance)
        if change.by_effort:
            chance = with_odds_shifted(chance, rate(change.by_effort) * cases.efforts[..., None])
        if not change.by_neighbours:
            return 1 - chance
        numbers, weights = neighbours.of(rule.reach, cases.runs, cases.sites)
        distinct, places = np.unique(numbers, return_inverse=True)
        slope = rate(change.by_neighbours).clip(-30, 30)
        if slope.shape[1] == 1:  # there are far fewer powers to take
            factors = np.exp(slope / distinct[:, None])[np.arange(len(slope))[:, None], places]
        else:
            factors = np.exp(slope / numbers[..., None])
        spared = np.empty(np.broadcast_shapes(chance.shape, factors.shape))
        chance, factors = (_in_full(one, spared.shape) for one in (chance, factors))
        spared_among_neighbours(chance, factors, weights, spared)
        return spared

    def _add_looks(self, looks: Sequence[Look]) -> None:
        for step, name, effort, seen in looks:
            survey = self._model.surveys[name]
            rates = survey.detection_keys
            for state in range(self._states):
                shares = partial(_recorded, survey, state)
                self._add(state, self._spare + 1, (name, state), shares, rates, step, effort, seen)
            self._last_look = len(self._moves)

    def _add(
        self, source: int, target: int, name: Hashable, shares: Shares, rates: object, step: int,
        effort: BySite | None = None, seen: BySite | None = None,
    ) -> None:  # fmt: skip
        scope = self._typical.scope
        used = rates_in(rates)
        causes, calendar = set().union(*map(scope.world.varies_with, used)), self._model.calendar
        key = (
            name,
            "month" in causes and calendar.month(step),
            "year" in causes and calendar.year(step),
            "step" in causes and step,
        )
        if key not in self._terms:
            is_by_site = bool(getattr(rates, "by_neighbours", None)) or any(
                _reads_sites(rate, self._typical) for rate in used
            )
            self._terms[key] = _Term(shares, step, is_by_site, [], [])
        effort, seen = (self._none if one is None else one for one in (effort, seen))
        self._terms[key].moves.append(len(self._moves))
        self._terms[key].conditions.append((effort, seen))
        self._moves.append((source, target))

    def _lay_out(self) -> None:
        self._move_table = np.array([*self._moves, (self._spare, self._spare + 1)])
        self._rows = np.full((*self._shape, len(self._move_table)), _EVERYTHING)
        self._rows[..., -1] = SKIP  # that move is there to count the registers
        self._cases: list[list[BySite]] = []
        self._row_count, known = 1, {}
        for term in self._terms.values():
            key = term.is_by_site, *(id(one) for pair in term.conditions for one in pair)
            if key not in known:
                known[key] = self._cases_of(term)
            numbers, cases = known[key]
            self._rows[..., term.moves] = np.where(numbers == SKIP, SKIP, self._row_count + numbers)
            self._cases.append(cases)
            self._row_count += cases[0].shape[1]

    def _cases_of(self, term: _Term) -> tuple[Integers, list[BySite]]:
        efforts, seen = (np.stack(parts, axis=2) for parts in zip(*term.conditions, strict=True))
        sites = np.broadcast_to(np.arange(self._shape[1])[:, None] * term.is_by_site, seen.shape)
        return _distinct([sites, efforts, seen], seen == NO_VISIT)


def _in_full(values: Floats, shape: tuple[int, ...]) -> Floats:
    whole = values if values.shape == shape else np.broadcast_to(values, shape)
    return np.require(whole, requirements=["C", "W"])


def _reads_sites(rate: Expression | PerStage[Expression], step: Step) -> bool:
    return any(step.evaluate(part).shape[1] > 1 for part in expressions_in(rate))


def _distinct(columns: list[BySite], is_skipped: BySite) -> tuple[Integers, list[BySite]]:
    """Each entry's number among its run's distinct rows, and their columns as [run, number]."""
    runs = np.nonzero(~is_skipped)[0]
    values = [column[~is_skipped] for column in columns]
    order = np.lexsort((*values[::-1], runs))
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([np.diff(column[order]) != 0 for column in (runs, *values)], axis=0)
    counted = is_new.cumsum() - 1
    own = np.empty(len(order), np.int64)
    own[order] = counted - counted[np.searchsorted(runs, runs)]
    numbers, cases = np.full(is_skipped.shape, SKIP), []
    numbers[~is_skipped] = own
    for column in values:
        cases.append(np.zeros((len(numbers), own.max(initial=0) + 1), column.dtype))
        cases[-1][runs, own] = column
    return numbers, cases


def _not_yet_placed(shares: Sequence[Expression], cases: _Cases) -> Floats:
    """Of those bound for these destinations, the share that are not for the first."""
    first, *others = (cases.step.evaluate(share)[..., 0] for share in shares)
    return cases.of(sum(others) / np.maximum(first + sum(others), 1e-300))


def _recorded(survey: Survey, state: int, cases: _Cases) -> Floats:
    """The chance of what was seen, at a site in this state."""
    seen, step = cases.seen[..., None], cases.step
    if not state:
        return seen == NOTHING

    def of_state(rates: Rates) -> Floats:
        return cases.of(rates[..., min(state, rates.shape[2]) - 1])

    detection, slopes = survey.rates(step)
    slopes = None if slopes is None else of_state(slopes)
    found = found_with(cases.efforts[..., None], of_state(detection), slopes)
    if survey.presence_only:
        return np.where(seen == NOTHING, 1 - found, found)
    confusion = survey.confusion(step.evaluate, step.scope.world.life_cycle)[:, :, state - 1]
    taken_for = (
        cases.of(one) * (seen == n) for n, one in enumerate(np.moveaxis(confusion, 2, 0), 1)
    )
    return np.where(seen == NOTHING, 1 - found, found * sum(taken_for))
