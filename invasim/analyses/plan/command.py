"""`invasim plan`"""

from typing import Annotated, Any

import typer

import invasim
from invasim.analyses.options import OF_A_STUDY, scenario_command

Engine = Annotated[
    str | None, typer.Option(help="For trying the plans. By default, one with chance.")
]


@scenario_command(*OF_A_STUDY, "only")
def plan_command(scenario: "invasim.Scenario", engine: Engine = None, **shared: Any) -> None:
    """Find where and when the money should go, and try that in the simulator."""
    results = invasim.plan(scenario, engine=scenario.run.engine if engine else None, **shared)
    invasim.print_plans(results)
