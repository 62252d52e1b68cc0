"""The command line's `app`, and the options that its commands share.

Slow imports wait inside the commands, so that `--help` is quick.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from invasim.errors import InputError

if TYPE_CHECKING:
    from invasim.experiments.scenario.loading import Location, Scenario

app = typer.Typer(
    help="Given this invader, this map and this budget, what should we do?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster that it leads.")
]
Patience = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait while a cluster has no worker.")
]
Precision = Annotated[
    list[str] | None,
    typer.Option(
        metavar="SHARE",
        help="Add runs until each mean is this precise, as 0.02. Or OBJECTIVE=MARGIN, repeated.",
    ),
]
MaxRuns = Annotated[
    int | None, typer.Option(help="Of each alternative, with --precision. By default, 100,000.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace other files in the --out folder.")]
ForceFile = Annotated[bool, typer.Option("--force", help="Replace the file.")]


def load(
    source: str,
    data: Path | None,
    assignments: list[str] | None,
    plugins: list[Path] | None,
    **run_settings: object,
) -> "Scenario":
    from invasim.experiments.scenario.documents import parse_assignment
    from invasim.experiments.scenario.loading import load_scenario

    overrides = dict(map(parse_assignment, assignments or []))
    overrides |= {f"run.{key}": value for key, value in run_settings.items() if value is not None}
    return load_scenario(source, data=data, overrides=overrides, plugins=plugins or [])


def print_notes(scenario: "Scenario") -> None:
    for note in scenario.notes:
        typer.echo(note)


def folder_for_results(out: Path | None, scenario: "Scenario", suffix: str = "") -> "Location":
    from invasim.experiments.storage.saving import FreeFolder

    return out or FreeFolder(Path(scenario.label).stem + suffix)


def point_to(out: "Location") -> None:
    from invasim.experiments.storage.saving import REPORT

    typer.echo(f"Results are in {Path(out)}. Start with {Path(out, REPORT)}")


def margins(given: list[str] | None) -> Any:
    """From --precision."""
    from invasim.experiments.scenario.documents import parse_assignment, parse_value

    if not given:
        return None
    if len(given) == 1 and "=" not in given[0]:
        return parse_value(given[0])
    if not all("=" in text for text in given):
        raise InputError("--precision takes one share, or OBJECTIVE=MARGIN for each of several.")
    return dict(map(parse_assignment, given))


def listed(scenario: "Scenario", only: str | None) -> list[str] | None:
    if only is None:
        return None
    if only in scenario.alternatives or only in scenario.offered:
        return [only]
    return [name.strip() for name in only.split(",") if name.strip()]
