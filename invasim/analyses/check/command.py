"""`invasim check`"""

from pathlib import Path
from typing import Annotated

import typer

import invasim
from invasim.analyses.options import Force, scenario_command
from invasim.experiments.examples import DEFAULT_EXAMPLE

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the sites, the links and a map here.")
]


@scenario_command("replicates", default=DEFAULT_EXAMPLE)
def check_command(scenario: "invasim.Scenario", out: Out = None, force: Force = False) -> None:
    """Validate a scenario, and say what was read and repaired."""
    typer.echo(invasim.check(scenario, out=out, force=force))
    typer.echo(f"The sites and a map are in {out}" if out else "For a map, add --out DIR")
