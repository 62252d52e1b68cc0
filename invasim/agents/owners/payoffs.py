"""What landowners value. The built-in types follow Thompson (2024), chapter 5."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from invasim.arrays import Floats
from invasim.settings.base import Registry


@dataclass(frozen=True)
class Accounts:
    """What a `payoff` function is given: how some landowners have fared.

    Each amount is [replicate, owner], and money is discounted.

    Example::

        lambda accounts: accounts.revenue - accounts.cost
    """

    population: Floats
    """On the whole map."""
    own_population: Floats
    harvest: Floats
    stocked: Floats
    cost: Floats
    """Of harvest and stocking, less what the manager has paid. It may be below 0."""
    revenue: Floats
    damage: Floats
    weights: tuple[Floats, ...]
    evaluate: Callable[[str], Floats]
    """A parameter, or an expression over parameters."""


AMOUNTS = ("population", "own_population", "harvest", "stocked", "cost", "revenue", "damage")

Payoff: TypeAlias = Callable[[Accounts], ArrayLike]

PAYOFFS: Registry[Payoff] = Registry("type of owner")
MANAGER = "manager"


def payoff(function: Payoff) -> Payoff:
    """Make a function a `type` that a landowner can have.

    Args:
        function: it takes `Accounts`, and returns a number for each [replicate, owner]. More is
            better.

    Example::

        @invasim.payoff
        def rancher(accounts):
            return -accounts.cost - 5 * accounts.own_population
    """
    PAYOFFS.add(function.__name__, function)
    return function


def utility(amount: Floats) -> Floats:
    """ln(1 + x), and its mirror image for a loss."""
    return np.sign(amount) * np.log1p(np.abs(amount))


def _against_cost(accounts: Accounts, good: Floats) -> Floats:
    on_good, on_cost = accounts.weights
    return on_good * utility(good) - on_cost * utility(accounts.cost + accounts.damage)


@payoff
def environmentalist(accounts: Accounts) -> Floats:
    """Wants few invaders on the whole map."""
    return _against_cost(accounts, -accounts.population)


@payoff
def manager(accounts: Accounts) -> Floats:
    """An environmentalist who also bears the manager's spending, incentives included."""
    return _against_cost(accounts, -accounts.population)


@payoff
def hobbyist(accounts: Accounts) -> Floats:
    """Enjoys the harvest."""
    return _against_cost(accounts, accounts.harvest)


@payoff
def enthusiast(accounts: Accounts) -> Floats:
    """Wants many on its own land."""
    return _against_cost(accounts, accounts.own_population)


@payoff
def profiteer(accounts: Accounts) -> Floats:
    """Sells the harvest. It has one objective, so its weights play no part."""
    return utility(accounts.revenue - accounts.cost - accounts.damage)
