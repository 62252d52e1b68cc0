"""`invasim game`"""

from typing import Annotated, Any

import typer

import invasim
from invasim.analyses.options import OF_A_STUDY, scenario_command

_UNDER = typer.Option("--alternative", "--only", metavar="NAME", help="By default, the first.")


@scenario_command(*OF_A_STUDY)
def game_command(
    scenario: "invasim.Scenario", alternative: Annotated[str | None, _UNDER] = None, **shared: Any
) -> None:
    """Solve the game that a scenario's landowners play."""
    invasim.print_game(invasim.game(scenario, alternative, **shared))
