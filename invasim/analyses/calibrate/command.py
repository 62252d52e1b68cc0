"""`invasim calibrate`"""

from typing import Annotated, Any, cast

import typer

import invasim
from invasim.analyses.options import Data, scenario_command

Method = Annotated[str | None, typer.Option(help="year_ahead or abc. By default, whichever suits.")]
Rivals = Annotated[
    list[str] | None,
    typer.Option("--rival", metavar="SCENARIO", help="Score this one too. May be repeated."),
]


@scenario_command("out", "force", "workers", "scheduler", "patience")
def calibrate_command(
    scenario: "invasim.Scenario",
    method: Method = None,
    rivals: Rivals = None,
    data: Data = None,
    **shared: Any,
) -> None:
    """Fit the parameters to dated records, and show whether the model forecasts."""
    others = [invasim.load_scenario(rival, data=data) for rival in rivals or ()]
    found = invasim.calibrate(scenario, method=cast(Any, method), rivals=others, **shared)
    invasim.print_calibration(found)
