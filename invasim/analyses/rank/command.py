"""`invasim rank`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import invasim
from invasim.analyses.options import app
from invasim.errors import InputError

if TYPE_CHECKING:
    from invasim.analyses.rank.analysis import Scores


@app.command("rank")
def rank_command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results.")],
    weights: Annotated[
        list[str] | None,
        typer.Option("--weight", metavar="OBJECTIVE=NUMBER", help="May be repeated."),
    ] = None,
    scores: Annotated[str | None, typer.Option(help="scaled or utility.")] = None,
) -> None:
    """Rank the alternatives of a finished run by weighted objectives."""
    from invasim.analyses.rank.report import print_ranking
    from invasim.experiments.scenario.documents import parse_assignment

    for text in weights or []:
        if "=" not in text:
            raise InputError(f'--weight needs OBJECTIVE=NUMBER, not "{text}".')
    given = dict(map(parse_assignment, weights or []))
    print_ranking(invasim.rank(invasim.load_results(folder), given, cast("Scores", scores)))
