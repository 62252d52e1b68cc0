"""`invasim sensitivity`"""

from typing import Annotated, Any

import typer

import invasim
from invasim.analyses.options import OF_A_STUDY, scenario_command

_BY = typer.Option(metavar="SHARE", help="By default 0.1, a rise of 10%. May be repeated.")
_PARAMETERS = typer.Option(metavar="NAME,NAME", help="Move just these parameters.")


@scenario_command(*OF_A_STUDY, "only")
def sensitivity_command(
    scenario: "invasim.Scenario",
    by: Annotated[list[float] | None, _BY] = None,
    parameters: Annotated[str | None, _PARAMETERS] = None,
    **shared: Any,
) -> None:
    """Move each parameter in turn, and show whose rank changes."""
    from invasim.analyses.sensitivity.report import print_sensitivity

    moved = [name.strip() for name in parameters.split(",")] if parameters else None
    print_sensitivity(invasim.sensitivity(scenario, by=by or 0.1, parameters=moved, **shared))
