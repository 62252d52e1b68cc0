"""Rules for repeated play, by which owners remember what their neighbours did, or what paid."""

from typing import Any

import numpy as np

from invasim.agents.owners.roster import STOCK, Roster
from invasim.agents.owners.settings import Action, Conduct
from invasim.arrays import Floats, exceeds
from invasim.rules.context.step import Step


def stances(roster: Roster, owner: int, conduct: Conduct) -> tuple[Action, Action]:
    """How it cooperates, and how it retaliates.

    By default those are its hardest work, and the action that is least like that.
    """
    actions = roster.settings[owner].actions
    cooperation = conduct.action or max(actions, key=_hardness)
    if conduct.retaliation:
        return cooperation, conduct.retaliation
    options = roster.options(owner)
    gaps = np.abs((options - roster.numbers(cooperation)) / np.maximum(options.max(axis=0), 1))
    return cooperation, actions[gaps.sum(axis=1).argmax()]


def _hardness(action: Action) -> tuple[Any, ...]:
    return -action.stock, *action.amounts


class Reciprocity:
    """Tit for tat and grim trigger.

    A neighbour has defected if what it did is more like this owner's retaliation than its
    cooperation. But where cooperating is working, one who does all that it can, or who works by
    other means, has not.
    """

    def __init__(self, roster: Roster, conduct: dict[int, Conduct], runs: int) -> None:
        self.owners = list(conduct)
        own = [stances(roster, *one) for one in conduct.items()]
        pairs = [[*map(roster.numbers, pair)] for pair in own]
        self.cooperation, self._retaliation = np.array(pairs).swapaxes(0, 1)
        self._is_grim = np.array([one.rule == "grim_trigger" for one in conduct.values()])
        self._watcher, self._watched = roster.among_neighbours[self.owners].nonzero()
        self._is_angry = np.zeros((runs, len(conduct)), bool)
        self._wants_work = np.array([max(pair[::-1], key=_hardness) is pair[0] for pair in own])
        self._other_means = self.cooperation + self._retaliation == 0
        self._other_means[:, STOCK] = False
        hardest = [max(one.actions, key=_hardness, default=Action()) for one in roster.settings]
        self._hardest = np.array([roster.numbers(action) for action in hardest])

    def choose(self, last_year: Floats) -> Floats:
        """[replicate, own owner, number], from everyone's actions."""
        scale = np.maximum(np.maximum(self.cooperation, self._retaliation), 1)[self._watcher]
        from_cooperation, from_retaliation = (
            np.abs((last_year[:, self._watched] - stance[self._watcher]) / scale).sum(axis=2)
            for stance in (self.cooperation, self._retaliation)
        )
        does_all = (last_year == self._hardest).all(axis=2) & np.delete(last_year, STOCK, 2).any(2)
        does_other = (last_year[:, self._watched] * self._other_means[self._watcher]).any(axis=2)
        is_excused = (does_all[:, self._watched] | does_other) & self._wants_work[self._watcher]
        runs, pairs = np.nonzero(exceeds(from_cooperation, from_retaliation) & ~is_excused)
        self._is_angry &= self._is_grim
        self._is_angry[runs, self._watcher[pairs]] = True
        chosen: Any = np.where(self._is_angry[..., None], self._retaliation, self.cooperation)
        return chosen


class Learning:
    """Each tries every action once, and then takes that which has paid best in its own years.

    Now and then it explores, by taking any.
    """

    def __init__(self, roster: Roster, conduct: dict[int, Conduct], runs: int) -> None:
        self.owners = list(conduct)
        options = [roster.options(owner) for owner in conduct]
        self._sizes = np.array([len(own) for own in options])
        most = self._sizes.max()
        self._options = np.array([np.pad(own, [(0, most - len(own)), (0, 0)]) for own in options])
        self._exploration = np.array([one.exploration for one in conduct.values()])
        self._tries, self._means = np.zeros((2, runs, len(conduct), most))
        self._is_real = np.arange(most) < self._sizes[:, None]
        self._taken = np.zeros(self._tries.shape, bool)

    def choose(self, payoffs: Floats | None, step: Step) -> Floats:
        """[replicate, own owner, number], from everyone's payoffs in the last year, if any."""
        if payoffs is not None:
            self._tries += self._taken
            surprise = payoffs[:, self.owners, None] - self._means
            self._means += self._taken * surprise / np.maximum(self._tries, 1)
        streams, step.has_drawn = step.streams.branch("owners who learn"), True
        streams.enter(step.year, "choice")
        whim, pick = (streams.uniforms(np.array(self.owners)) for _ in range(2))
        is_new, means = (
            self._is_real & (self._tries == 0),
            np.where(self._is_real, self._means, -np.inf),
        )
        is_best = means == means.max(axis=2, keepdims=True)
        is_open = np.where((whim < self._exploration)[..., None], self._is_real, is_best)
        is_open = np.where(is_new.any(axis=2, keepdims=True), is_new, is_open)
        places = (is_open.cumsum(axis=2) > (pick * is_open.sum(axis=2))[..., None]).argmax(axis=2)
        self._taken = np.arange(is_open.shape[2]) == places[..., None]
        return self._options[np.arange(len(self.owners)), places]
