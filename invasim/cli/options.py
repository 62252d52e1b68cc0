"""The options that commands share, and what is done with them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from invasim.experiments.scenario import Scenario

Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")
]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder of the scenario's input files.")
]
Folder = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="By default, a new folder in results/.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key. May be repeated."),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="Run this Python first. May be repeated."),
]
Only = Annotated[str | None, typer.Option(metavar="NAME,NAME", help="Just these alternatives.")]
Alternative = Annotated[
    str | None, typer.Option(metavar="NAME", help="By default, the first that takes action.")
]
Engine = Annotated[str | None, typer.Option(help="auto, agents, hybrid, counts or expected.")]
Replicates = Annotated[int | None, typer.Option(help="Runs for each parameter set.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same results.")]
Workers = Annotated[int | None, typer.Option(help="The most cores to use. By default, all.")]
Force = Annotated[bool, typer.Option("--force", help="Replace other files in the --out folder.")]


ForceFile = Annotated[bool, typer.Option("--force", help="Replace the file.")]


def load(
    source: str,
    data: Path | None,
    assignments: list[str] | None,
    plugins: list[Path] | None,
    **run_settings: object,
) -> "Scenario":
    from invasim.experiments.documents import parse_assignment
    from invasim.experiments.scenario import load_scenario

    overrides = dict(map(parse_assignment, assignments or []))
    overrides |= {f"run.{key}": value for key, value in run_settings.items() if value is not None}
    return load_scenario(source, data=data, overrides=overrides, plugins=plugins or [])


def print_notes(scenario: "Scenario") -> None:
    for note in scenario.notes:
        typer.echo(note)


def point_to(out: Path) -> None:
    from invasim.commands.saving import REPORT

    typer.echo(f"Results are in {out}. Start with {out / REPORT}")


def listed(scenario: "Scenario", only: str | None) -> list[str] | None:
    if only is None:
        return None
    if only in scenario.alternatives or only in scenario.plans:
        return [only]
    return [name.strip() for name in only.split(",") if name.strip()]
