"""One year of the flowering rush model, written out by hand and fitted by plain Metropolis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

import invasim
from invasim.agents.monitoring.learner import OccupancyLearner
from invasim.estimation.field_records import Records
from invasim.estimation.updating import Belief

Floats = NDArray[np.float64]

ALTERNATIVE = "linear-p0.5-e0.75-60h"
WEEKS = 4
_STRIDE = 0.45


@dataclass
class Year:
    """One run's records, with what was believed before them."""

    records: Records
    before: Belief
    names: list[str]
    values_of: Callable[[Floats], Floats]
    habitat: Floats

    @classmethod
    def simulated(cls, scenario: invasim.Scenario, parameter_set: int, year: int) -> Self:
        model = invasim.InvasionModel(scenario, ALTERNATIVE, parameter_set=[parameter_set])
        patrol = model.manager.patrol
        learner = patrol and patrol.learner
        assert isinstance(learner, OccupancyLearner)
        beliefs = []
        for _ in range(WEEKS * (year + 1)):
            beliefs.append(learner.belief)
            model.step()
        before = beliefs[-WEEKS]
        prior, habitat = learner.model.prior, scenario.world.layers["habitat"].values
        return cls(learner.records[year], before, list(prior.names), prior.values, habitat)

    def forward(self, scores: Floats) -> Floats:
        """[state, chain, segment]: the chance of the records, and of ending in each state."""
        p: dict[str, Any] = dict(zip(self.names, self.values_of(scores).T[..., None], strict=True))
        empty, low, high = self._opening(p)
        for week, ((step, _), hours) in enumerate(self.records.efforts.items()):
            assert week == step % WEEKS
            for look in (look for look in self.records.looks if look.step == step):
                seen, log_hours = look.seen[0], np.log(np.maximum(look.effort[0], 1e-9))
                of_low = expit(p["pL0"] + p["pL1"] * log_hours)
                of_high = expit(p["pH0"] + p["pH1"] * log_hours)
                cases = [seen == 0, seen == 1, seen == 2]
                empty = empty * (seen <= 0)
                low = low * np.select(cases, [1 - of_low, of_low, 0], 1)
                as_high = of_high * p["delta"]
                high = high * np.select(cases, [1 - of_high, of_high - as_high, as_high], 1)
            empty, low, high = _a_week_on(empty, low, high, hours[0], p)
        return np.array([empty, low, high])

    def chains(self, count: int, seed: int) -> Iterator[tuple[Floats, Floats]]:
        """Each iteration's [chain, parameter] scores, and [state, chain, segment] chances."""
        random, mean = np.random.default_rng(seed), self.before.mean[0]
        root = np.linalg.cholesky(self.before.covariance[0])
        scores = np.tile(mean, (count, 1))
        ends = self.forward(scores)
        while True:
            # This proposal keeps the prior, so only the likelihood decides.
            jolts = random.standard_normal(scores.shape) @ root.T
            tried = mean + np.sqrt(1 - _STRIDE**2) * (scores - mean) + _STRIDE * jolts
            found = self.forward(tried)
            ratios = (found.sum(axis=0) / ends.sum(axis=0)).prod(axis=1)
            is_taken = (random.random(count) < ratios)[:, None]
            scores, ends = np.where(is_taken, tried, scores), np.where(is_taken, found, ends)
            yield scores, ends / ends.sum(axis=0)

    def _opening(self, p: dict[str, Any]) -> tuple[Floats, Floats, Floats]:
        if self.before.states is None:
            invaded = (1 - p["q0"]) * np.ones(len(self.habitat))
            return 1 - invaded, invaded * (1 - p["q1"]), invaded * p["q1"]
        b = self.before.states[0]
        above, below = np.vstack([b[1], b[:-1]]), np.vstack([b[1:], b[-2]])
        gamma: Any = 0
        for first, second in product(range(3), repeat=2):
            chance = above[:, first] * below[:, second]
            chance[[0, -1]] = above[[0, -1], first] * (first == second)  # an end has one neighbour
            mean_state = (first + second) / 2
            gamma = gamma + chance * expit(p["c0"] + p["c1"] * self.habitat + p["c2"] * mean_state)
        past = self.before.past  # it stands at last year's last look, before that week's step
        assert past.states is not None
        hours = past.years[0].records.efforts[past.step, "pulling"][0]
        empty, low, high = past.states[0].T
        empty, low, high = _a_week_on(empty, low, high, hours, p)
        kept_low, kept_high = low * (1 - p["xL"]), high * (1 - p["xH"])
        return (
            empty * (1 - gamma) + low * p["xL"] + high * p["xH"],
            empty * gamma * (1 - p["g"]) + kept_low * p["sL"] + kept_high * (1 - p["sH"]),
            empty * gamma * p["g"] + kept_low * (1 - p["sL"]) + kept_high * p["sH"],
        )


def _a_week_on(
    empty: Floats, low: Floats, high: Floats, hours: Floats, p: dict[str, Any]
) -> tuple[Floats, Floats, Floats]:
    gone_low, gone_high, stays = (
        expit(p[f"{name}0"] + p[f"{name}1"] * hours) for name in ("eL", "eH", "f")
    )
    return (
        empty + low * gone_low + high * gone_high,
        low * (1 - gone_low) + high * (1 - gone_high) * (1 - stays),
        high * (1 - gone_high) * stays,
    )
