"""Playing profiles of actions in the ordinary simulator, many to a batch."""

import math

import numpy as np

from invasim.agents.owners.ledger import Ledger, Valuer
from invasim.agents.owners.settings import Action, Incentives
from invasim.arrays import Floats, Integers, in_parts
from invasim.errors import InputError, counted
from invasim.experiments.ensemble.chunks import model_of, runs_in_a_batch
from invasim.experiments.ensemble.dispatch import Progress
from invasim.experiments.scenario.loading import Scenario
from invasim.rules.context.scope import Scope

MAX_ACCOUNTS = 10_000_000
"""Profiles x runs x owners, played at once."""


class Arena:
    """Every profile meets the same parameter sets and the same luck."""

    def __init__(
        self, scenario: Scenario, alternative: str, progress: Progress = lambda name, done: None
    ) -> None:
        if scenario.roster is None or len(scenario.roster.players) < 2:
            found = counted(len(scenario.roster.players) if scenario.roster else 0, "player")
            raise InputError(
                f"a game needs two players or more, and this has {found}. A player is one of the "
                "[owners] that has some sites, and two or more `actions`."
            )
        self.scenario, self.roster = scenario, scenario.roster
        self.alternative = scenario.alternative(alternative)
        self.players = self.roster.players
        self.names = [self.roster.names[owner] for owner in self.players]
        self.sizes = [len(self.roster.options(owner)) for owner in self.players]
        self.weights = scenario.world.parameters.weights
        self.has_drawn = False
        self._progress = progress
        self._means: dict[bytes, Floats] = {}
        self.require_room(1 + sum(self.sizes) - len(self.sizes))

    @property
    def profile_count(self) -> int:
        return math.prod(self.sizes)

    @property
    def examined(self) -> Floats:
        """[profile, player]: the mean payoffs of all that `means` has been asked for."""
        return np.array(list(self._means.values()))

    def action(self, player: int, place: int) -> Action:
        return self.roster.settings[self.players[player]].actions[place]

    def require_room(self, profiles: int) -> None:
        if (accounts := profiles * self.scenario.runs * len(self.roster)) > MAX_ACCOUNTS:
            raise InputError(
                f"{profiles:,} profiles x {self.scenario.runs:,} runs x {len(self.roster):,} "
                f"owners make {accounts:,} accounts, and the limit is {MAX_ACCOUNTS:,}. Use fewer "
                "replicates, parameter sets or actions, or lower game.max_profiles."
            )

    def play(self, profiles: Integers) -> Ledger:
        """Its replicate axis runs over profiles, then parameter sets, then replicates."""
        scenario, runs = self.scenario, np.arange(len(profiles) * self.scenario.runs)
        actions, parts = self.roster.actions(self.players, profiles), []
        for batch in in_parts(runs, runs_in_a_batch(scenario)):
            profile, run = np.divmod(batch, scenario.runs)
            model = model_of(scenario, self.alternative.name, run)
            assert model.community
            model.community.hold(self.players, actions[profile])
            model.run_model()
            parts.append(model.community.ledger)
            self.has_drawn |= model.now.has_drawn
            model.release()
            self._progress(
                f"playing {counted(len(profiles), 'profile')}", (batch[-1] + 1) / len(runs)
            )
        return Ledger(*map(np.concatenate, zip(*parts, strict=True)))

    def payoffs(self, ledger: Ledger, incentives: Incentives | None = None) -> Floats:
        """[profile, parameter set, replicate, player]"""
        scenario = self.scenario
        sets = np.arange(len(ledger.harvest)) % scenario.runs // scenario.replicates
        valuer = Valuer(
            self.roster, Scope(scenario.world, sets), incentives or self.alternative.incentives
        )
        by_run = valuer.payoffs(ledger)[:, self.players]
        return by_run.reshape(-1, len(self.weights), scenario.replicates, len(self.players))

    def averaged(self, by_run: Floats) -> Floats:
        """[profile, player]. Not a matrix product, whose rounding varies along the batch."""
        return (by_run.mean(axis=2) * self.weights[:, None]).sum(axis=1)

    def means(self, profiles: Integers) -> Floats:
        """[profile, player], playing only those that are new."""
        new = np.unique(profiles[[one.tobytes() not in self._means for one in profiles]], axis=0)
        at_once = max(1, MAX_ACCOUNTS // 10 // (self.scenario.runs * len(self.roster)))
        for some in in_parts(new, at_once):
            found = self.averaged(self.payoffs(self.play(some)))
            self._means.update(zip((one.tobytes() for one in some), found, strict=True))
        return np.array([self._means[one.tobytes()] for one in profiles])
