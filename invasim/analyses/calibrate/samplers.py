"""Two samplers of a posterior, over normal scores. Neither knows what the model is."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gammainccinv, logsumexp, ndtri

from invasim.arrays import Floats
from invasim.experiments.workers.pool import Tell

_FREEDOM = 6  # of the t proposals, whose tails are to be heavier than the posterior's
_MOST_ROUNDS = 60
_LEAST_ACCEPTED = 0.01
_MOST_AT_ONCE = 20_000
_SETTLED = 0.5  # standard deviations, by which a mean may move in ABC's last generation


@dataclass(frozen=True)
class Posterior:
    scores: Floats
    """[particle, parameter]"""
    weights: Floats
    evaluations: int
    is_settled: bool
    out_of_reach: float = 0.0
    """In ABC, the share of the records' summaries that lie beyond those of all the particles."""

    @property
    def effective(self) -> float:
        """The number of independent draws that it is worth."""
        return float(1 / (self.weights**2).sum())

    def draws(self, count: int, generator: np.random.Generator) -> Floats:
        """Of equal weight, by systematic resampling, in no order."""
        order = np.argsort(self.scores[:, 0], kind="stable")
        places = (np.arange(count) + generator.random()) / count
        chosen = np.searchsorted(self.weights[order].cumsum(), places).clip(max=len(order) - 1)
        return self.scores[generator.permutation(order[chosen])]


class _Proposal(NamedTuple):
    """A multivariate t, with the root of its scale matrix."""

    centre: Floats
    root: Floats

    @classmethod
    def around(cls, scores: Floats, weights: Floats, widening: float = 1) -> Self:
        return cls(weights @ scores, widening * np.linalg.cholesky(_covariance(scores, weights)))

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        from scipy.stats import qmc  # a slow import

        shares = qmc.Sobol(len(self.centre) + 1, seed=generator).random(count).clip(1e-12)
        stretch = np.sqrt(_FREEDOM / 2 / gammainccinv(_FREEDOM / 2, shares[:, -1:]))
        return self.centre + stretch * ndtri(shares[:, :-1]) @ self.root.T

    def log_density(self, scores: Floats) -> Floats:
        """But for a constant that all share."""
        squares = (np.linalg.solve(self.root, (scores - self.centre).T) ** 2).sum(axis=0)
        spread = np.log(self.root.diagonal()).sum()
        return -spread - (_FREEDOM + len(self.centre)) / 2 * np.log1p(squares / _FREEDOM)


def importance_sample(
    log_likelihood: Callable[[Floats], Floats],
    parameters: int,
    particles: int,
    generator: np.random.Generator,
    near: Posterior | None = None,
    tell: Tell = lambda done: None,
) -> Posterior:
    """Adaptive multiple importance sampling (Cornuet and others 2012), until it is worth so many
    `particles`. It may begin `near` an earlier fit.

    Each round is proposed around all the draws so far. Their weights are flattened until enough of
    them count, so the proposals close in on a narrow posterior by steps.
    """
    count = 2 ** math.ceil(math.log2(max(64, 20 * parameters)))
    prior = _Proposal(np.zeros(parameters), np.eye(parameters))
    proposals = [_Proposal.around(near.scores, near.weights, 2) if near else prior]
    scores, logs = np.empty((0, parameters)), np.empty(0)
    for _ in range(_MOST_ROUNDS + 4 * particles // count):
        drawn = proposals[-1].draw(count, generator)
        scores = np.vstack([scores, drawn])
        logs = np.append(logs, log_likelihood(drawn) - (drawn**2).sum(axis=1) / 2)
        ratios = logs - logsumexp([one.log_density(scores) for one in proposals], axis=0)
        worth = 1 / (_weights(ratios) ** 2).sum()
        tell(min(worth / particles, 1))
        if worth >= particles:
            break
        proposals.append(_Proposal.around(scores, _flattened(ratios, count / 4), 1.1))
    return Posterior(scores, _weights(ratios), len(scores), bool(worth >= particles))


def _weights(logs: Floats) -> Floats:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _flattened(logs: Floats, worth: float) -> Floats:
    """The weights to the highest power, up to 1, at which they are worth so many draws."""
    power = 1.0
    while power > 1e-12 and 1 / ((weights := _weights(power * logs)) ** 2).sum() < worth:
        power *= 0.85
    return weights


def _covariance(scores: Floats, weights: Floats) -> Floats:
    apart = scores - weights @ scores
    return apart.T * weights @ apart + 1e-12 * np.eye(scores.shape[1])


class _Generation(NamedTuple):
    scores: Floats
    weights: Floats
    gaps: Floats
    """[particle, summary]: from the records', in median absolute deviations."""

    @property
    def distances(self) -> Floats:
        return np.sqrt((self.gaps**2).sum(axis=1))

    def adjusted(self) -> Floats:
        """Less what a linear regression puts down to the gaps (Beaumont and others 2002).

        Each is set right by the fit to all the others, so that overfitting narrows nothing. The
        fit is not followed beyond the summaries that were simulated.
        """
        gaps = self.gaps - np.clip(0, self.gaps.min(axis=0), self.gaps.max(axis=0))
        if 4 * gaps.shape[1] > 1 / (self.weights**2).sum():
            return self.scores
        terms = np.column_stack([np.ones(len(gaps)), gaps])
        solving = np.linalg.pinv(terms.T * self.weights @ terms, 1e-10) @ (terms.T * self.weights)
        fit, leverage = solving @ self.scores, np.einsum("pt,tp->p", terms, solving)
        return fit[0] + (self.scores - terms @ fit) / (1 - leverage.clip(max=0.5))[:, None]


def abc_smc(
    simulate: Callable[[Floats, int], Floats],
    observed: Floats,
    parameters: int,
    particles: int,
    simulations: int,
    generator: np.random.Generator,
    tell: Tell = lambda done: None,
) -> Posterior:
    """Approximate Bayesian computation by weighted generations (Beaumont and others 2009).

    `simulate` is given scores and the number of runs so far, and gives [run, summary], with NaN
    for a run that failed. Generations go on while the `simulations` last.
    """
    scores = generator.standard_normal((particles, parameters))
    summaries, used = simulate(scores, 0), particles
    scores, summaries = (one[~np.isnan(summaries).any(axis=1)] for one in (scores, summaries))
    scales = np.median(np.abs(summaries - np.median(summaries, axis=0)), axis=0)
    scales = np.where(scales > 0, scales, summaries.std(axis=0))
    scales = np.where(scales > 1e-9, scales, np.inf)  # what never varies tells nothing
    past = [
        _Generation(scores, np.full(len(scores), 1 / len(scores)), (summaries - observed) / scales)
    ]
    accepted = 1.0
    while (tolerance := _tolerance(past[-1].distances)) is not None and accepted > _LEAST_ACCEPTED:
        if used + 1.5 * particles / accepted > simulations:
            break
        last, began = past[-1], used
        root = np.sqrt(2) * np.linalg.cholesky(_covariance(last.scores, last.weights))
        scores, gaps = np.empty((0, parameters)), np.empty((0, len(observed)))
        while len(scores) < particles and used < simulations:
            rate = (len(scores) + 1) / (used - began + 2 / accepted)
            count = min(
                int(1.1 * (particles - len(scores)) / rate) + 8, _MOST_AT_ONCE, simulations - used
            )
            tried = last.scores[generator.choice(len(last.scores), count, p=last.weights)]
            tried = tried + generator.standard_normal(tried.shape) @ root.T
            apart = (simulate(tried, used) - observed) / scales
            is_near = np.sqrt((apart**2).sum(axis=1)) <= tolerance
            scores, gaps = np.vstack([scores, tried[is_near]]), np.vstack([gaps, apart[is_near]])
            tell((used := used + count) / simulations)
        if len(scores) < particles:
            break
        accepted = len(scores) / (used - began)
        past.append(_Generation(scores, _weights(_prior_over_mixture(scores, last, root)), gaps))
    last, scores = past[-1], past[-1].adjusted()
    is_beyond = (last.gaps.min(axis=0) > 0) | (last.gaps.max(axis=0) < 0)
    is_settled = tolerance is None or (len(past) > 2 and _are_alike(past[-2], last))
    return Posterior(scores, last.weights, used, is_settled, float(is_beyond.mean()))


def _tolerance(distances: Floats) -> float | None:
    """The median, unless ties put that at the furthest. None if they are all as near as can be."""
    nearer = distances[distances < distances.max()]
    return float(min(np.median(distances), nearer.max())) if len(nearer) else None


def _prior_over_mixture(scores: Floats, last: _Generation, root: Floats) -> Floats:
    own, theirs = (np.linalg.solve(root, one.T).T for one in (scores, last.scores))
    mixture = [
        logsumexp(-cdist(part, theirs, "sqeuclidean") / 2, axis=1, b=last.weights)
        for part in np.array_split(own, 1 + len(own) // 500)
    ]
    return -(scores**2).sum(axis=1) / 2 - np.concatenate(mixture)


def _are_alike(before: _Generation, after: _Generation) -> bool:
    pairs = [(one.adjusted(), one.weights) for one in (before, after)]
    means = [weights @ scores for scores, weights in pairs]
    spreads = [np.sqrt(_covariance(*pair).diagonal()) for pair in pairs]
    is_still = np.abs(means[0] - means[1]) < _SETTLED * spreads[1]
    return bool((is_still & (spreads[0] < (1 + _SETTLED / 2) * spreads[1])).all())
