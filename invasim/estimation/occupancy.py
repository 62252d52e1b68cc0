"""The `[beliefs]` table, and a scenario's changes of state and surveys as a model to be fitted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from invasim.arrays import Floats
from invasim.engine.sampling.streams import Streams
from invasim.engine.window import Window
from invasim.errors import InputError, located
from invasim.rules.automaton import EMPTY, CellularAutomaton, Change
from invasim.rules.context.scope import Scope
from invasim.rules.context.step import Step
from invasim.rules.context.world import ParameterSets, World
from invasim.rules.control.surveys import Survey
from invasim.rules.rule import Management, Schedule
from invasim.settings.base import Settings, refuse_keys
from invasim.settings.rates import NonNegative, PerStage, Probability, names_in, rates_in

_FURTHEST, _SPACING = 7, 0.01
_SCORES = np.linspace(-_FURTHEST, _FURTHEST, round(2 * _FURTHEST / _SPACING) + 1)

MAX_PARAMETERS = 60
MAX_STATES = 10
MAX_CELLS = 10_000_000

_TRIED = np.array(["that the estimator tried"], object)
_NO_STREAMS = Streams(np.zeros(0, np.uint64), np.zeros(0, np.int64))


class BeliefSettings(Settings):
    """What an estimator takes as given, beyond the scenario's rules and distributions."""

    start: PerStage[Probability] | None = None
    """The chance of each state before any record. By default, every state is as likely as empty."""
    numbers: PerStage[NonNegative] | None = None
    """In place of that, on counts: the mean number of each stage at a site. By default, 1."""
    points: int = Field(default=256, ge=16, le=65_536, multiple_of=2)


@dataclass(frozen=True, eq=False)
class Prior:
    """It holds no set's values, so it cannot tell which of them is true."""

    names: Sequence[str]
    quantiles: Floats
    """[parameter, score]"""
    covariance: Floats

    @classmethod
    def of(cls, sets: ParameterSets, names: Sequence[str]) -> "Prior":
        """A parameter from a table takes the spread of its column, and its correlations."""
        quantiles, covariance = np.empty((len(names), len(_SCORES))), np.eye(len(names))
        listed, scores = [], []
        for place, name in enumerate(names):
            if name in sets.distributions:
                quantiles[place] = sets.distributions[name].quantile(ndtr(_SCORES))
                continue
            values, ranks = np.unique(sets.values[name], return_inverse=True)
            weights = np.bincount(ranks, sets.weights)
            middles = ndtri(weights.cumsum() - weights / 2)
            quantiles[place] = np.interp(_SCORES, middles, values)
            if len(values) > 1:
                listed.append(place)
                scores.append(middles[ranks])
        if len(listed) > 1:
            spread = np.cov(scores, aweights=sets.weights)
            correlations = spread / np.sqrt(np.outer(spread.diagonal(), spread.diagonal()))
            trust = len(sets) / (len(sets) + len(listed))  # few sets show correlations by chance
            own = np.ix_(listed, listed)
            covariance[own] = trust * correlations + (1 - trust) * covariance[own]
        return cls(names, quantiles, covariance)

    def values(self, scores: Floats) -> Floats:
        """[..., parameter], from scores of that shape."""
        places = (scores.clip(-_FURTHEST, _FURTHEST - 1e-9) + _FURTHEST) / _SPACING
        whole = places.astype(np.int64)
        below = whole + len(_SCORES) * np.arange(len(self.names))
        lower = self.quantiles.take(below)
        return lower + (places - whole) * (self.quantiles.take(below + 1) - lower)


class RateModel:
    """It keeps the rules, the map and the priors. It does not keep the true parameter values."""

    def __init__(
        self,
        world: World,
        schedule: Schedule,
        surveys: Mapping[str, Survey],
        settings: BeliefSettings,
        others: object = None,
    ) -> None:
        """`others` are further settings whose rates are to be learned."""
        self.schedule, self.surveys, self.settings = schedule, surveys, settings
        self.landscape, self.calendar = world.landscape, world.calendar
        self.states = [EMPTY, *world.life_cycle.names]
        self.has_states = any(isinstance(rule, CellularAutomaton) for rule in schedule)
        self._require_suitable()
        used = [list(schedule), [one.detection_keys for one in surveys.values()], settings, others]
        rates = rates_in(used)
        needed = {
            inner for rate in rates for name in names_in(rate) for inner in _read(name, world)
        }
        names = [name for name in world.parameters.values if name in needed]
        _require_estimable(names, world.parameters, settings.points)
        self.prior = Prior.of(world.parameters, names)
        nothing = ParameterSets(_TRIED, np.ones(1), {}, False, {})
        self._world = replace(world, parameters=nothing, remembered={})

    def changes(self) -> Iterator[Change]:
        for rule in self.schedule:
            yield from rule.changes if isinstance(rule, CellularAutomaton) else ()

    def supposing(self, values: Floats, step: int) -> Step:
        """For evaluating rates, with each of some [point, parameter] values as a replicate."""
        columns = dict(zip(self.prior.names, values.T, strict=True))
        labels = np.broadcast_to(_TRIED, len(values))
        sets = replace(self._world.parameters, labels=labels, values=columns)
        scope = Scope(replace(self._world, parameters=sets), np.arange(len(values)))
        return Step(scope, _NO_STREAMS, Window(scope.axes), step)

    def at_the_medians(self) -> Step:
        return self.supposing(self.prior.values(np.zeros((1, len(self.prior.names)))), 0)

    def _require_suitable(self) -> None:
        with located("beliefs"):
            if self.has_states:
                refuse_keys(self.settings, {"numbers"}, "is for counts. For states, give `start`")
            else:
                refuse_keys(self.settings, {"start"}, "is for states. For counts, give `numbers`")


class OccupancyModel(RateModel):
    """One whose likelihood can be worked out exactly, site by site."""

    def _require_suitable(self) -> None:
        if why := why_no_likelihood(self.schedule):
            raise InputError(why)
        if not any(isinstance(rule, Management) for rule in self.schedule):
            raise InputError('add rule = "management", to say when in a step the surveys are made.')
        if len(self.landscape) * self.settings.points > MAX_CELLS:
            raise InputError(f"sites x beliefs.points may come to at most {MAX_CELLS:,}.")
        if len(self.states) > MAX_STATES:
            raise InputError(f"the occupancy estimator takes at most {MAX_STATES - 1} stages.")
        if self.has_states:
            super()._require_suitable()


def why_no_likelihood(schedule: Schedule) -> str | None:
    for rule in schedule:
        if not isinstance(rule, CellularAutomaton | Management):
            return (
                f'the occupancy estimator follows sites in states, and "{rule.label}" is not a '
                '"cellular_automaton". On counts, use `invasim calibrate` or `invasim estimate '
                "removal`."
            )
        if any(one.each or one.at_least for one in getattr(rule, "changes", ())):
            return (
                "the occupancy estimator cannot follow `each` or `at_least` in a change of state. "
                "Use `by_neighbours`."
            )
    return None


def _read(name: str, world: World) -> Iterator[str]:
    """A name, and all those that it is worked out from."""
    yield name
    for inner in names_in(world.definitions[name]) if name in world.definitions else ():
        yield from _read(inner, world)


def _require_estimable(names: list[str], sets: ParameterSets, points: int) -> None:
    if len(names) > MAX_PARAMETERS:
        raise InputError(f"{len(names)} parameters are unknown, and the limit is {MAX_PARAMETERS}.")
    if points < 4 * len(names):
        raise InputError(f"beliefs.points must be at least {4 * len(names)}, 4 for each unknown.")
    for name in names:
        if sets.values[name].dtype.kind not in "if":
            raise InputError(f'the parameter "{name}" is text, so it cannot be estimated.')
