"""The command line. Slow imports wait inside the commands, so that `--help` is quick."""

import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from invasim.errors import InputError, unknown
from invasim.experiments.examples import DEFAULT_EXAMPLE, example_files, examples
from invasim.version import __version__

if TYPE_CHECKING:
    from invasim.experiments.deciding import Scores
    from invasim.experiments.scenario import Scenario

BAD_INPUT = 2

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
Force = Annotated[bool, typer.Option("--force", help="Replace other files in the --out folder.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"invasim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command("run")
def _run(
    source: Source = DEFAULT_EXAMPLE,
    out: Folder = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Only = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Compare the alternatives of a scenario."""
    from invasim.commands.run import run
    from invasim.commands.saving import free_folder
    from invasim.experiments.provenance import describe_run
    from invasim.viz.terminal import print_consequences

    scenario = _load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    names = _names(scenario, only)
    record = describe_run(scenario, scenario.chosen(names))
    out = out or free_folder(Path(scenario.label).stem, record)
    results = run(scenario, only=names, out=out, force=force, workers=workers)
    for note in scenario.notes:
        typer.echo(note)
    print_consequences(results)
    _point_to(out)


@app.command("game")
def _game(
    source: Source,
    out: Folder = None,
    alternative: Annotated[
        str | None,
        typer.Option("--alternative", "--only", metavar="NAME", help="By default, the first."),
    ] = None,
    data: Data = None,
    assignments: Assignments = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    workers: Workers = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Solve the game that a scenario's landowners play."""
    from invasim.commands.game import describe_game, game
    from invasim.commands.saving import free_folder
    from invasim.viz.printing import print_game

    scenario = _load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    name = f"{Path(scenario.label).stem}-game"
    out = out or free_folder(name, describe_game(scenario, alternative))
    results = game(scenario, alternative, out=out, force=force, workers=workers)
    for note in scenario.notes:
        typer.echo(note)
    print_game(results)
    _point_to(out)


@app.command("rank")
def _rank(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    weights: Annotated[
        list[str] | None,
        typer.Option("--weight", metavar="OBJECTIVE=NUMBER", help="May be repeated."),
    ] = None,
    scores: Annotated[str | None, typer.Option(help="scaled or utility.")] = None,
) -> None:
    """Rank the alternatives of a finished run by weighted objectives."""
    from invasim.decisions.ranking import rank
    from invasim.experiments.documents import parse_assignment
    from invasim.experiments.results import load_results
    from invasim.viz.printing import print_ranking

    for text in weights or []:
        if "=" not in text:
            raise InputError(f'--weight needs OBJECTIVE=NUMBER, not "{text}".')
    given = dict(map(parse_assignment, weights or []))
    print_ranking(rank(load_results(folder), given, cast("Scores", scores)))


@app.command("check")
def _check(
    source: Source = DEFAULT_EXAMPLE,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the sites, the links and a map here.")
    ] = None,
    data: Data = None,
    assignments: Assignments = None,
    engine: Engine = None,
    replicates: Replicates = None,
    seed: Seed = None,
    plugins: Plugins = None,
    force: Force = False,
) -> None:
    """Validate a scenario, and say what was read and repaired."""
    from invasim.commands.check import check

    scenario = _load(
        source, data, assignments, plugins, engine=engine, replicates=replicates, seed=seed
    )
    typer.echo(check(scenario, out=out, force=force))
    typer.echo(f"The sites and a map are in {out}" if out else "For a map, add --out DIR")


@app.command("view")
def _view(
    source: Source = DEFAULT_EXAMPLE,
    port: Annotated[int | None, typer.Option(help="By default, the first free from 8765.")] = None,
    open_browser: Annotated[
        bool, typer.Option("--open/--no-open", help="Open the page in a browser.")
    ] = True,
    basemap: Annotated[
        bool, typer.Option("--basemap", help="Fetch a base map from OpenStreetMap.")
    ] = False,
    alternative: Alternative = None,
    data: Data = None,
    assignments: Assignments = None,
    only: Only = None,
    engine: Engine = None,
    seed: Seed = None,
    plugins: Plugins = None,
) -> None:
    """Step through a scenario in the Mesa server."""
    from invasim.commands.view import view

    scenario = _load(source, data, assignments, plugins, engine=engine, seed=seed)
    for note in scenario.notes:
        typer.echo(note)
    view(
        scenario,
        alternative,
        only=_names(scenario, only),
        port=port,
        open_browser=open_browser,
        basemap=basemap,
    )


@app.command("animate")
def _animate(
    source: Source = DEFAULT_EXAMPLE,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the scenario's name and .gif.")
    ] = None,
    alternative: Alternative = None,
    data: Data = None,
    assignments: Assignments = None,
    engine: Engine = None,
    seed: Seed = None,
    plugins: Plugins = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file.")] = False,
) -> None:
    """Save one run as an animated GIF."""
    from invasim.commands.animate import animate

    scenario = _load(source, data, assignments, plugins, engine=engine, seed=seed)
    typer.echo(f"The animation is {animate(scenario, alternative, out=out, force=force)}")


@app.command("examples")
def _examples(
    name: Annotated[str | None, typer.Argument(help="Print this example's scenario file.")] = None,
) -> None:
    """List the bundled examples, or print one to start your own from."""
    if name is None:
        for example, description in examples().items():
            line = f"{example:<20}{description}"
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() else len(line)
            typer.echo(textwrap.fill(line, width, subsequent_indent=" " * 20))
    elif name in example_files():
        # As bytes, so that a redirected copy is UTF-8 whatever the terminal's encoding.
        typer.echo(example_files()[name].read_bytes(), nl=False)
    else:
        raise unknown("example", name, example_files())


def _load(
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


def _point_to(out: Path) -> None:
    from invasim.commands.saving import REPORT

    typer.echo(f"Results are in {out}. Start with {out / REPORT}")


def _names(scenario: "Scenario", only: str | None) -> list[str] | None:
    if only is None:
        return None
    if only in scenario.alternatives:
        return [only]
    return [name.strip() for name in only.split(",") if name.strip()]


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="invasim")
    except (InputError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
