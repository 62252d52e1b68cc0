"""What landowners have caught and spent, and what that is worth to them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from invasim.agents.owners.actions import Incentives
from invasim.agents.owners.payoffs import AMOUNTS, PAYOFFS, Accounts
from invasim.agents.owners.roster import Kind, Roster
from invasim.arrays import Floats
from invasim.errors import InputError, located
from invasim.rules.scope import Scope
from invasim.settings.rates import Expression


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
    managers_cost: Floats

    @classmethod
    def blank(cls, replicates: int, owners: int) -> Self:
        return cls(*np.zeros((len(cls._fields), replicates, owners)))

    def each(self, change: Callable[[Floats], Floats]) -> "Ledger":
        return Ledger(*map(change, self))

    def since(self, earlier: "Ledger") -> "Ledger":
        changes = Ledger(*np.subtract(self, earlier))
        return changes._replace(population=self.population, own_population=self.own_population)

    def payments(self, roster: Roster, incentives: Incentives) -> Floats:
        due = (
            incentives.bounty * self.discounted_harvest + incentives.cost_share * self.harvest_cost
        )
        return due * ~roster.is_manager

    def cost(self, roster: Roster, incentives: Incentives) -> Floats:
        """After incentives. Owners of the type "manager" share the bill for them."""
        payments = self.payments(roster, incentives)
        bill = self.managers_cost + payments.sum(axis=1, keepdims=True)
        share_of_bill = roster.is_manager / max(roster.is_manager.sum(), 1)
        return self.harvest_cost + self.stocking_cost - payments + bill * share_of_bill


class Valuer:
    """Turns the ledgers of a batch into payoffs."""

    def __init__(self, roster: Roster, scope: Scope, incentives: Incentives) -> None:
        self._roster, self._scope, self._incentives = roster, scope, incentives

    def payoffs(self, ledger: Ledger) -> Floats:
        """[replicate, owner]"""
        cost, kinds = ledger.cost(self._roster, self._incentives), self._roster.kinds
        return np.hstack([self._worth(kind, ledger, cost, kind.columns) for kind in kinds])

    def in_the_eyes_of(self, kind: Kind, ledger: Ledger) -> Floats:
        """[replicate, owner]: every owner's lot, as one of this kind would value it."""
        return self._worth(kind, ledger, ledger.cost(self._roster, self._incentives), slice(None))

    def _worth(self, kind: Kind, ledger: Ledger, cost: Floats, columns: slice) -> Floats:
        settings, shape = kind.settings, cost[:, columns].shape
        amounts = {n: (cost if n == "cost" else getattr(ledger, n))[:, columns] for n in AMOUNTS}
        with located(f"owners.{kind.name}"), np.errstate(all="ignore"):
            if settings.payoff:
                worth = settings.payoff(partial(self._amount, amounts))
            else:
                weights = tuple(map(self._evaluate, settings.weights))
                accounts = Accounts(**amounts, weights=weights, evaluate=self._evaluate)
                worth = np.asarray(PAYOFFS.get(settings.type)(accounts), np.float64)
            if (
                worth.shape not in ((), shape, (1, 1), (shape[0], 1))
                or not np.isfinite(worth).all()
            ):
                raise InputError(
                    "the payoff must be one finite number for each [replicate, owner]. Check for "
                    "a division by 0, or the log of 0."
                )
        return np.broadcast_to(worth, shape)

    def _amount(self, amounts: dict[str, Floats], name: str) -> Floats:
        return amounts[name] if name in amounts else self._evaluate(name)

    def _evaluate(self, written: Expression | str) -> Floats:
        values = self._scope.evaluate(written, 0)[..., 0]
        if values.shape[1] > 1:
            raise InputError(f'"{written}" differs among sites, and a payoff needs one number.')
        return values
