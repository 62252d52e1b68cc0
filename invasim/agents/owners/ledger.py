"""What landowners have caught and spent, and what that is worth to them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from invasim.agents.owners.payoffs import AMOUNTS, PAYOFFS, Accounts
from invasim.agents.owners.roster import EFFORTS, HARVEST, Kind, Roster
from invasim.agents.owners.settings import REWARDED, Incentives
from invasim.arrays import Floats, sum_in_order
from invasim.errors import InputError, located
from invasim.rules.context.scope import Scope, as_rate
from invasim.settings.rates import Expression

_WORST = -1e300


class Ledger(NamedTuple):
    """Each is [replicate, owner]. Money is discounted at each owner's own rate.

    Incentives are left out, so that any can be tried on a run that is already made.
    """

    population: Floats
    own_population: Floats
    harvest: Floats
    discounted_harvest: Floats
    stocked: Floats
    harvest_cost: Floats
    stocking_cost: Floats
    revenue: Floats
    damage: Floats
    undiscounted_cost: Floats
    managers_cost: Floats
    others_harvest: Floats
    """That of all who can be paid for it, as a manager would discount it. So is `others_cost`."""
    others_cost: Floats

    @classmethod
    def blank(cls, replicates: int, owners: int) -> Self:
        return cls(*np.zeros((len(cls._fields), replicates, owners)))

    def each(self, change: Callable[[Floats], Floats]) -> "Ledger":
        return Ledger(*map(change, self))

    def since(self, earlier: "Ledger") -> "Ledger":
        changes = Ledger(*np.subtract(self, earlier))
        return changes._replace(population=self.population, own_population=self.own_population)

    def outlay(self, roster: Roster, incentives: Incentives) -> Floats:
        """[replicate]: all that incentives cost the manager, not discounted."""
        due = incentives.due(self.harvest, self.undiscounted_cost)
        return sum_in_order(due * ~roster.is_manager)

    def cost(self, roster: Roster, incentives: Incentives) -> Floats:
        """After incentives. Owners of the type "manager" get none, and share the bill."""
        received = incentives.due(self.discounted_harvest, self.harvest_cost)
        bill = self.managers_cost + incentives.due(self.others_harvest, self.others_cost)
        net = np.where(roster.is_manager, bill / max(roster.is_manager.sum(), 1), -received)
        return self.harvest_cost + self.stocking_cost + net


class Valuer:
    """Turns the ledgers of a batch into payoffs."""

    def __init__(self, roster: Roster, scope: Scope, incentives: Incentives) -> None:
        self._roster, self._scope, self._incentives = roster, scope, incentives

    def payoffs(self, ledger: Ledger) -> Floats:
        """[replicate, owner]"""
        cost, kinds = ledger.cost(self._roster, self._incentives), self._roster.kinds
        return np.hstack([self._worth(kind, ledger, cost, kind.columns) for kind in kinds])

    def of_a_year(self, ledger: Ledger) -> Floats:
        """[replicate, owner]: like `payoffs`, for a span so short that some may have no value."""
        kinds = self._roster.kinds
        return np.hstack([self.in_the_eyes_of(kind, ledger, kind.columns) for kind in kinds])

    def reward(self, kind: Kind, actions: Floats) -> Floats:
        """[replicate, owner of this kind], for a step in which these actions are taken."""
        assert kind.settings.reward is not None
        own = actions[..., HARVEST], actions[..., EFFORTS:].sum(axis=2)
        values = *own, *((self._roster.among_neighbours @ one.T).T for one in own)
        amounts = {name: one[:, kind.columns] for name, one in zip(REWARDED, values, strict=True)}
        with located(f"owners.{kind.name}.reward"), np.errstate(all="ignore"):
            if not np.isfinite(worth := kind.settings.reward(partial(self._amount, amounts))).all():
                raise InputError("this must be a finite number.")
        return worth

    def in_the_eyes_of(self, kind: Kind, ledger: Ledger, columns: slice = slice(None)) -> Floats:
        """[replicate, owner]: every owner's lot, as one of this kind would value it, if it can."""
        worth = self._worth(
            kind, ledger, ledger.cost(self._roster, self._incentives), columns, False
        )
        return np.where(np.isfinite(worth), worth, _WORST)

    def _worth(
        self, kind: Kind, ledger: Ledger, cost: Floats, columns: slice, is_final: bool = True
    ) -> Floats:
        settings, shape = kind.settings, cost[:, columns].shape
        amounts = {n: (cost if n == "cost" else getattr(ledger, n))[:, columns] for n in AMOUNTS}
        with located(f"owners.{kind.name}"), np.errstate(all="ignore"):
            if settings.payoff:
                worth = settings.payoff(partial(self._amount, amounts))
            else:
                weights = tuple(map(self._evaluate, settings.weights))
                accounts = Accounts(**amounts, weights=weights, evaluate=self._evaluate)
                worth = np.asarray(PAYOFFS.get(settings.type)(accounts), np.float64)
            fits = worth.shape in ((), shape, (1, 1), (shape[0], 1))
            if not fits or (is_final and not np.isfinite(worth).all()):
                raise InputError(
                    "the payoff must be one finite number for each [replicate, owner]. Check for "
                    "a division by 0, or the log of 0."
                )
        return np.broadcast_to(worth, shape)

    def _amount(self, amounts: dict[str, Floats], name: str) -> Floats:
        return amounts[name] if name in amounts else self._evaluate(name)

    def _evaluate(self, written: Expression | str) -> Floats:
        rate, text = as_rate(written), written if isinstance(written, str) else written.text
        values = self._scope.evaluate(rate, 0)[..., 0]
        if values.shape[1] > 1 or self._scope.world.varies_with(rate) - {"run"}:
            raise InputError(
                f'a payoff is worked out once, from parameters, and "{text}" '
                "is noise, or varies with place or time. Put it in `revenue`, `cost` or `damage`."
            )
        return values
