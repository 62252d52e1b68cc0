"""Agent-based models with GIS, for deciding what to do about an invasive species.

The names here are the public API. Each is imported on first use, since Mesa takes seconds to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from invasim.version import __version__ as __version__

_HOMES = {
    "Accounts": "agents.owners.payoffs",
    "Expression": "settings.rates",
    "InputError": "errors",
    "Invader": "agents.invader",
    "InvasionModel": "model.invasion",
    "Knowledge": "agents.knowledge",
    "Landowner": "agents.owners.landowner",
    "Links": "engine.links",
    "Manager": "agents.manager",
    "Measure": "experiments.outcomes",
    "NonNegative": "settings.rates",
    "Outcome": "experiments.outcomes",
    "PerStage": "settings.rates",
    "Population": "engine.population",
    "Probability": "settings.rates",
    "Results": "experiments.results",
    "Rule": "rules.rule",
    "Scenario": "experiments.scenario",
    "Stages": "settings.stages",
    "Step": "rules.step",
    "Strategy": "agents.strategies",
    "animate": "commands.animate",
    "catchability": "estimation.catch_rates",
    "check": "commands.check",
    "consequence_table": "decisions.consequences",
    "eradication_table": "decisions.eradication",
    "estimate_occupancy": "commands.estimate",
    "estimate_removal": "commands.estimate",
    "examples": "experiments.examples",
    "figures": "viz.figures.gallery",
    "game": "commands.game",
    "kernel": "rules.dispersal.shapes",
    "load_results": "experiments.result_files",
    "load_scenario": "experiments.scenario",
    "new": "commands.new",
    "paired_differences": "decisions.precision",
    "payoff": "agents.owners.payoffs",
    "plan": "commands.plan",
    "print_consequences": "viz.consequences",
    "print_estimates": "viz.printing",
    "print_game": "viz.printing",
    "print_plans": "viz.printing",
    "print_sweep": "viz.printing",
    "proof_of_absence": "estimation.absence",
    "rank": "decisions.ranking",
    "run": "commands.run",
    "save_results": "commands.saving",
    "sensitivity": "commands.sensitivity",
    "sweep": "commands.sweep",
    "target": "agents.targets",
    "value_of_information": "decisions.information",
    "view": "commands.view",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from invasim.agents.invader import Invader as Invader
    from invasim.agents.knowledge import Knowledge as Knowledge
    from invasim.agents.manager import Manager as Manager
    from invasim.agents.owners.landowner import Landowner as Landowner
    from invasim.agents.owners.payoffs import Accounts as Accounts
    from invasim.agents.owners.payoffs import payoff as payoff
    from invasim.agents.strategies import Strategy as Strategy
    from invasim.agents.targets import target as target
    from invasim.commands.animate import animate as animate
    from invasim.commands.check import check as check
    from invasim.commands.estimate import estimate_occupancy as estimate_occupancy
    from invasim.commands.estimate import estimate_removal as estimate_removal
    from invasim.commands.game import game as game
    from invasim.commands.new import new as new
    from invasim.commands.plan import plan as plan
    from invasim.commands.run import run as run
    from invasim.commands.saving import save_results as save_results
    from invasim.commands.sensitivity import sensitivity as sensitivity
    from invasim.commands.sweep import sweep as sweep
    from invasim.commands.view import view as view
    from invasim.decisions.consequences import consequence_table as consequence_table
    from invasim.decisions.eradication import eradication_table as eradication_table
    from invasim.decisions.information import value_of_information as value_of_information
    from invasim.decisions.precision import paired_differences as paired_differences
    from invasim.decisions.ranking import rank as rank
    from invasim.engine.links import Links as Links
    from invasim.engine.population import Population as Population
    from invasim.errors import InputError as InputError
    from invasim.estimation.absence import proof_of_absence as proof_of_absence
    from invasim.estimation.catch_rates import catchability as catchability
    from invasim.experiments.examples import examples as examples
    from invasim.experiments.outcomes import Measure as Measure
    from invasim.experiments.outcomes import Outcome as Outcome
    from invasim.experiments.result_files import load_results as load_results
    from invasim.experiments.results import Results as Results
    from invasim.experiments.scenario import Scenario as Scenario
    from invasim.experiments.scenario import load_scenario as load_scenario
    from invasim.model.invasion import InvasionModel as InvasionModel
    from invasim.rules.dispersal.shapes import kernel as kernel
    from invasim.rules.rule import Rule as Rule
    from invasim.rules.step import Step as Step
    from invasim.settings.rates import Expression as Expression
    from invasim.settings.rates import NonNegative as NonNegative
    from invasim.settings.rates import PerStage as PerStage
    from invasim.settings.rates import Probability as Probability
    from invasim.settings.stages import Stages as Stages
    from invasim.viz.consequences import print_consequences as print_consequences
    from invasim.viz.figures.gallery import figures as figures
    from invasim.viz.printing import print_estimates as print_estimates
    from invasim.viz.printing import print_game as print_game
    from invasim.viz.printing import print_plans as print_plans
    from invasim.viz.printing import print_sweep as print_sweep


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'invasim' has no attribute {name!r}")
    return getattr(import_module(f"invasim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
