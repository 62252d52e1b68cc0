"""`invasim tournament`"""

from typing import Annotated, Any

import typer

import invasim
from invasim.analyses.options import OF_A_STUDY, scenario_command

_RULES = typer.Option(metavar="A,B", help="By default, those for repeated play and your own.")
_UNDER = typer.Option("--alternative", metavar="NAME", help="By default, the first.")


@scenario_command(*OF_A_STUDY)
def tournament_command(
    scenario: "invasim.Scenario",
    rules: Annotated[str | None, _RULES] = None,
    alternative: Annotated[str | None, _UNDER] = None,
    **shared: Any,
) -> None:
    """Play landowners' rules against each other, and see which pays best."""
    names = None if rules is None else [name.strip() for name in rules.split(",")]
    invasim.print_tournament(invasim.tournament(scenario, names, alternative=alternative, **shared))
