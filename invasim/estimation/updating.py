"""The yearly Bayesian update: find the mode, then weigh points from a Gaussian about it.

The parameters' normal scores are carried as a mean and a covariance, and each site's state as
independent chances. Every run of a batch is updated at once, and none affects another.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from invasim.arrays import Floats, Integers, in_parts
from invasim.engine.filtering import IMPOSSIBLE
from invasim.estimation.field_records import Past, Records
from invasim.estimation.likelihood import Likelihood
from invasim.estimation.occupancy import OccupancyModel

_NUDGE = 1e-4
_MOST_STEPS, _MOST_HALVINGS, _MOST_PASSES = 20, 10, 4
_CLOSE_ENOUGH = 0.01
_POINTS_TO_SPARE = 1024
_CELLS_AT_ONCE = 300_000  # runs x sites x points


class ImpossibleRecordsError(Exception):
    """The rules give no chance to the records of the `site` at this position."""

    def __init__(self, site: int) -> None:
        super().__init__(site)
        self.site = site


@dataclass(frozen=True, eq=False)
class Belief:
    """Of a batch of runs, at the end of a year."""

    mean: Floats
    covariance: Floats
    values: Floats
    """[run, parameter]: the means on their own scales."""
    states: Floats | None
    """[run, site, state], or None before any record."""
    enough_points: Floats
    """[run]: the share of the points that counted, by their weights."""
    chance_gone: Floats
    """[run]: that every site is empty. They are not independent, since they share their rates."""
    past: Past

    @classmethod
    def before_any_record(cls, model: OccupancyModel, runs: int) -> "Belief":
        prior, size = model.prior, len(model.prior.names)
        means = prior.values(standard_points(size, model.settings.points, -1)).mean(axis=0)
        parts = np.zeros(size), prior.covariance, means
        mean, covariance, values = (np.repeat(part[None], runs, axis=0) for part in parts)
        return cls(mean, covariance, values, None, np.ones(runs), np.full(runs, np.nan), Past())

    def draws(self, model: OccupancyModel, count: int) -> Floats:
        """[run, draw, parameter], on their own scales."""
        points = standard_points(self.mean.shape[1], max(count, model.settings.points), -2)[:count]
        return model.prior.values(_placed(points, self.mean, self.covariance))


def updated(model: OccupancyModel, before: Belief, records: Records) -> Belief:
    return _Update(model, before, records).belief()


@lru_cache(maxsize=64)
def standard_points(size: int, count: int, year: int) -> Floats:
    """[point, size]: in opposite pairs, with a covariance of exactly I. Each year has its own."""
    half = np.random.default_rng([size, count, year + 2]).standard_normal((count // 2, size))
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.stack([half, -half], axis=1).reshape(count, size)


class _Update:
    def __init__(self, model: OccupancyModel, before: Belief, records: Records) -> None:
        self._model, self._before, self._year = model, before, records.year
        self._runs, self._size = before.mean.shape
        self._past = before.past.then(records, before.states)
        self._likelihood = Likelihood(model, self._past, self._runs)
        self._precision = np.linalg.inv(before.covariance)

    def belief(self) -> Belief:
        model, count = self._model, self._model.settings.points if self._size else 2
        points = standard_points(self._size, count, self._year)
        mean, covariance = self._mode()
        values, (enough, gone) = np.empty(mean.shape), np.empty((2, self._runs))
        states = np.empty((self._runs, len(model.landscape), 2, len(model.states)))
        left = np.arange(self._runs)
        # Wider reaches further into the tails, at the cost of about a fifth of the points.
        widening = 1 + 0.75 / np.sqrt(self._size) if count >= _POINTS_TO_SPARE else 1
        for _ in range(_MOST_PASSES):
            for runs in self._in_parts(left, count):
                scores = _placed(points, mean[runs], covariance[runs] * widening)
                weights, values[runs], states[runs], gone[runs] = self._weighed(
                    runs, scores, points
                )
                enough[runs] = 1 / (weights**2).sum(axis=1) / count
                mean[runs] = (weights[:, None] @ scores)[:, 0]
                apart = scores - mean[runs, None]
                spread = (apart * weights[..., None]).swapaxes(1, 2) @ apart
                is_enough = enough[runs, None, None] >= 0.5
                covariance[runs] = np.where(is_enough, spread, (covariance[runs] + spread) / 2)
            left = left[enough[left] < 0.5]
        at_the_end, at_the_last_look = (states[:, :, moment].copy() for moment in range(2))
        past = self._past_from(at_the_last_look)
        return Belief(mean, covariance, values, at_the_end, enough, gone, past)

    def _past_from(self, states: Floats) -> Past:
        if not (records := self._past.years[-1].records).looks:
            return self._past
        step, work = max(look.step for look in records.looks), replace(records, looks=[])
        return Past(states, step).then(work, states)

    def _weighed(self, runs: Integers, scores: Floats, points: Floats) -> tuple[Floats, ...]:
        """The points' weights, and by them the means of the parameters, states and absence."""
        values = self._model.prior.values(scores)
        chances, ends = self._likelihood(runs, values, by_state=True)
        logs = self._log_posterior(runs, scores, chances) + (points**2).sum(axis=1) / 2
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        by_site = ends.reshape(*ends.shape[:2], -1, len(points))
        states = (by_site @ (weights[:, None] / chances)[..., None]).reshape(ends.shape[:-1])
        states /= states.sum(axis=3, keepdims=True)
        gone = ((ends[:, :, 0, 0] / chances).prod(axis=1) * weights).sum(axis=1)
        return weights, (weights[:, None] @ values)[:, 0], states, gone

    def _mode(self) -> tuple[Floats, Floats]:
        """By Newton's steps, with the sites' slopes standing in for the curvature."""
        scores, information = self._before.mean.copy(), self._precision.copy()
        nudges = np.vstack([np.zeros(self._size), _NUDGE * np.eye(self._size)])
        left = np.arange(self._runs)
        for attempt in range(_MOST_STEPS):
            chances = self._chances(left, scores[left, None] + nudges)
            if not attempt:
                self._require_possible(chances[..., 0])
            slopes = np.log(chances[..., 1:] / chances[..., :1]) / _NUDGE
            apart = (scores - self._before.mean)[left, :, None]
            uphill = slopes.sum(axis=1)[..., None] - self._precision[left] @ apart
            information[left] = self._precision[left] + slopes.swapaxes(1, 2) @ slopes
            steps = np.linalg.solve(information[left], uphill)
            is_far = (steps * uphill).sum(axis=(1, 2)) >= _CLOSE_ENOUGH
            heights = self._log_posterior(left, scores[left, None], chances[..., :1])[:, 0]
            left = self._climbed(scores, left[is_far], steps[is_far, :, 0], heights[is_far])
            if not len(left):
                break
        return scores, np.linalg.inv(information)

    def _climbed(self, scores: Floats, runs: Integers, steps: Floats, heights: Floats) -> Integers:
        """Take each step, halved until it goes uphill. Returns the runs in which one did."""
        is_stuck = np.ones(len(runs), bool)
        for halvings in range(_MOST_HALVINGS):
            if not len(left := np.flatnonzero(is_stuck)):
                break
            tried = (scores[runs[left]] + steps[left] / 2**halvings)[:, None]
            found = self._log_posterior(runs[left], tried, self._chances(runs[left], tried))
            is_higher = found[:, 0] > heights[left]
            scores[runs[left[is_higher]]], is_stuck[left[is_higher]] = tried[is_higher, 0], False
        return runs[~is_stuck]

    def _chances(self, runs: Integers, scores: Floats) -> Floats:
        """[run, site, point]: of the records."""
        parts = self._in_parts(np.arange(len(runs)), scores.shape[1])
        values = self._model.prior.values(scores)
        return np.concatenate([self._likelihood(runs[part], values[part])[0] for part in parts])

    def _log_posterior(self, runs: Integers, scores: Floats, chances: Floats) -> Floats:
        apart = scores - self._before.mean[runs, None]
        return (
            np.log(chances).sum(axis=1) - ((apart @ self._precision[runs]) * apart).sum(axis=2) / 2
        )

    def _in_parts(self, runs: Integers, points: int) -> list[Integers]:
        return in_parts(runs, max(_CELLS_AT_ONCE // (points * len(self._model.landscape)), 1))

    def _require_possible(self, chances: Floats) -> None:
        if (chances < IMPOSSIBLE).any():
            raise ImpossibleRecordsError(int(chances.min(axis=0).argmin()))


def _placed(points: Floats, mean: Floats, covariance: Floats) -> Floats:
    return mean[:, None] + points @ np.linalg.cholesky(covariance).swapaxes(1, 2)
