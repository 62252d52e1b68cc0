"""The model that a watched run is compared with."""

from dataclasses import replace
from typing import Any

from invasim.agents.strategies import NoAction
from invasim.model.blueprint import Alternative, Blueprint
from invasim.model.invasion import InvasionModel


def without_action(scenario: Blueprint, **options: Any) -> InvasionModel:
    """Whether or not the scenario lists no action among its alternatives."""
    idle = Alternative("no action", NoAction(), "no action", {})
    return InvasionModel(replace(scenario, alternatives={idle.name: idle}), **options)
