"""The agent for one landowner."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any

import mesa

from invasim.agents.geo import GeoAgent
from invasim.agents.own_agents import amount
from invasim.agents.owners.community import Community
from invasim.agents.owners.roster import EFFORTS, HARVEST, STOCK
from invasim.agents.owners.settings import LANDOWNERS
from invasim.agents.owners.turns import Account, Turns
from invasim.arrays import Floats
from invasim.errors import InputError, unknown
from invasim.settings.base import snake_case

_MOST_STOCKED = 1e12


class Landowner(GeoAgent):
    """One landowner. The model makes these, and its `geometry` is its territory.

    A subclass `Copycat` is used as `rule = "copycat"`, and may override `setup`, `decide` and
    `step`. In a scenario that uses one, a model holds one run, and every owner's values are plain
    numbers. Otherwise they are arrays by replicate.

    Example::

        class Copycat(invasim.Landowner):
            def decide(self):
                best = max(self.neighbours, key=lambda other: other.last_year.payoff)
                self.harvest_rate = best.harvest_rate
    """

    budget: float | str | None = None
    """For each year's methods and surveys. The scenario's key sets it, and so may your class."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        LANDOWNERS.add(snake_case(cls.__name__), cls)

    def __init__(
        self, model: mesa.Model, community: Community, position: int, turns: Turns | None = None
    ) -> None:
        roster = community.roster
        super().__init__(model, roster.metric_shapes[position], roster.landscape.metric_crs)
        self.name = roster.names[position]
        self.type = roster.settings[position].type
        self.rule = community.conduct[position].rule
        self._community, self._position, self._turns = community, position, turns

    def setup(self) -> None:
        """Called once, when the model has been built. Give it attributes of its own here."""

    def decide(self) -> None:
        """Called as each year begins. All owners choose at once."""

    def step(self) -> None:
        """Called in each step, at the `management` rule, just before the owners work."""

    @property
    def takes_steps(self) -> bool:
        return type(self).step is not Landowner.step

    @property
    def shares(self) -> Floats:
        """[site]: how much of each is its own."""
        return self._community.roster.shares[[self._position]].toarray()[0]

    @cached_property
    def sites(self) -> list[Any]:
        """The ids of the sites that it has any share of."""
        return self._community.roster.landscape.ids[self.shares > 0].tolist()

    @cached_property
    def neighbours(self) -> list["Landowner"]:
        """The owners within its `neighbours_within` or, if there are none, the nearest."""
        roster = self._community.roster
        return [self.model.landowners[roster.names[n]] for n in roster.neighbours[self._position]]

    @property
    def year(self) -> int:
        """Whole years since the start."""
        return self.model.now.year

    @property
    def harvest_rate(self) -> Any:
        """Its chance of taking each individual in a step of its season. Set it to change that."""
        # This is `_get`, spelled out, since each owner reads it of each neighbour.
        if (turns := self._turns) is None or (acting := turns.acting) is None:
            return self._own(self._community.actions[..., HARVEST])
        return (turns.chosen if acting is self else turns.shown)[HARVEST][self._position]

    @harvest_rate.setter
    def harvest_rate(self, rate: float) -> None:
        self._set(HARVEST, amount(rate, "harvest_rate", 1))

    @property
    def stocking(self) -> Any:
        """The number that it releases in a step of its season. Set it to change that."""
        return self._get(STOCK)

    @stocking.setter
    def stocking(self, number: float) -> None:
        self._set(STOCK, amount(number, "stocking", _MOST_STOCKED))

    @property
    def efforts(self) -> Mapping[str, Any]:
        """What it puts in with each of the scenario's methods. `work` changes that."""
        methods = self._community.roster.methods
        return MappingProxyType({name: self._get(n) for n, name in enumerate(methods, EFFORTS)})

    @property
    def harvested(self) -> Any:
        """The number that it has taken so far."""
        if self._turns is not None:
            return self.accounts.harvest
        return self._own(self._community.ledger.harvest)

    @property
    def payoff(self) -> Any:
        """If the run ended now."""
        return self._own(self._community.payoffs) if self._turns is None else self.accounts.payoff

    @property
    def accounts(self) -> Account:
        """Its `payoff`, `harvest`, `stocked`, `cost`, `revenue` and `damage` so far, discounted,
        with the `population` and its `own_population`."""
        return self._in_turns.accounts()[self._position]

    @cached_property
    def last_year(self) -> Account:
        """The same for the last whole year alone, and not discounted."""
        self._in_turns.tell_of_last_year()  # as it does again each year
        return self.last_year

    @property
    def funds(self) -> float:
        """What is left of this year's `budget`, after the work that it has ordered."""
        return self._in_turns.funds(self._position)

    def abundance(self, stages: str | None = None) -> float:
        """The true number on its land now, of all or of the `stages` in a stage or a group."""
        return self._in_turns.abundance(stages)[self._position]

    def evaluate(self, expression: str) -> float:
        """A parameter, a layer or any `expression`, as a mean over its land."""
        return self._in_turns.mean_of(expression)[self._position]

    def search(self, survey: str) -> float:
        """Pay for a `survey` of its land, and return the number found."""
        self._in_turns.require_own_turn(self)
        return self._in_turns.search(self._position, survey)

    def price(self, method: str, effort: float = 1) -> float:
        """What an `effort` with a `method` would cost if ordered now, with any fixed cost."""
        return self._in_turns.price(self._position, method, effort)

    def work(self, method: str, effort: float = 1) -> None:
        """Use a `method` all over its land, with an `effort` of 1 being the method as written.

        An order from `decide` stands for the year. One from `step` takes its place for that step.
        """
        self._in_turns.require_own_turn(self)
        if method not in (methods := self._community.roster.methods):
            raise unknown("method", method, methods)
        self._set(EFFORTS + methods.index(method), amount(effort, f'the effort with "{method}"'))
        self._in_turns.require_funds(self._position, f'"{method}"')

    def remove(self) -> None:
        """Its land needs an owner, so it cannot leave in the course of a turn."""
        if self._turns and self._turns.acting:
            raise InputError("an owner cannot leave. To stop it, set its harvest_rate to 0.")
        super().remove()

    @property
    def _in_turns(self) -> Turns:
        if self._turns is None:
            raise InputError(
                "this needs a model of one run, with a Landowner or Manager of your own."
            )
        return self._turns

    def _own(self, by_owner: Floats) -> Any:
        values = by_owner[:, self._position]
        return values.copy() if self._turns is None else values.item()

    def _get(self, place: int) -> Any:
        if (turns := self._turns) is None or turns.acting is None:
            return self._own(self._community.actions[..., place])
        return (turns.chosen if turns.acting is self else turns.shown)[place][self._position]

    def _set(self, place: int, value: float) -> None:
        if (turns := self._turns) is None or turns.acting is None:
            self._community.actions[:, self._position, place] = value
        elif turns.acting is self:
            turns.chosen[place][self._position] = value
        else:
            turns.require_own_turn(self)
