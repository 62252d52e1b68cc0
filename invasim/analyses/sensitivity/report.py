"""What moving each parameter does to the ranks, in sentences and tables."""

from collections.abc import Iterator

import pandas as pd

from invasim.analyses.sensitivity.analysis import SENSITIVITY
from invasim.errors import counted
from invasim.experiments.report import Page
from invasim.experiments.results.results import Results
from invasim.reporting.document import (
    Block,
    Bullets,
    Cell,
    Chapter,
    Finding,
    Heading,
    Line,
    Section,
    Table,
)
from invasim.reporting.terminal import print_blocks
from invasim.reporting.wording import quoted, series

_MOST_CHANGES = 40


def chapter(page: Page) -> Chapter:
    return Chapter(sensitivity_findings(page.results), [sensitivity_section(page.results)])


def print_sensitivity(results: Results) -> None:
    print_blocks(sensitivity_section(results).blocks, sensitivity_findings(results))


def sensitivity_findings(results: Results) -> Iterator[Finding]:
    ranks, facts = results.tables["ranks"], SENSITIVITY.facts(results.record)
    changed = _changed(ranks)
    clear = changed[changed["beyond_noise"].astype(bool)]
    details = [
        f"With {_move(parameter, change)}, {quoted(rows['alternative'])} would come first on "
        f"{objective}."
        for (parameter, change, objective), rows in clear[clear["rank_after"] == 1].groupby(
            ["parameter", "change", "objective"], sort=False
        )
    ]
    lead = (
        "Moving a parameter changes which alternative is best."
        if details
        else ("No parameter that was moved clearly changes which alternative is best.")
    )
    if len(clear):
        details.append(
            f"Some ranks clearly change with {series(list(clear['parameter'].unique()), 12)}."
        )
    if len(changed) > len(clear):
        details.append(
            f"Noise or ties could explain {counted(len(changed) - len(clear), 'change')} of rank."
        )
    yield Finding(
        lead if len(ranks) else "No parameter could be moved.", details + facts["refused"]
    )


def sensitivity_section(results: Results) -> Section:
    ranks = results.tables["ranks"]
    blocks: list[Block] = [_counts(ranks)] if len(ranks) else []
    if len(changed := _changed(ranks)):
        blocks += [Heading("Whose rank changes"), _changes(changed)]
    if refused := SENSITIVITY.facts(results.record)["refused"]:
        blocks.append(Bullets(refused))
    return Section("Rank sensitivity", blocks)


def _changed(ranks: pd.DataFrame) -> pd.DataFrame:
    return ranks[ranks["rank_before"] != ranks["rank_after"]]


def _move(parameter: str, change: float) -> str:
    return f"{parameter} {100 * change:+.4g}%"


def _counts(ranks: pd.DataFrame) -> Table:
    lines = []
    for (parameter, change), rows in ranks.groupby(["parameter", "change"], sort=False):
        cells = [Cell(_move(parameter, change))]
        for _, own in rows.groupby("objective", sort=False):
            changed = _changed(own)
            clear = changed["beyond_noise"].sum()
            cells.append(Cell(str(len(changed)), f"{clear} clearly" if clear else ""))
        lines.append(Line(cells))
    header = [Cell("parameter"), *map(Cell, ranks["objective"].unique())]
    caption = (
        "How many alternatives change rank among their rivals, on each objective. A change is "
        "clear if the order is beyond Monte Carlo error both before and after."
    )
    return Table(header, lines, caption, range(1, len(header)))


def _changes(changed: pd.DataFrame) -> Table:
    highest = changed[["rank_before", "rank_after"]].min(axis=1)
    order = changed.assign(top=highest).sort_values(
        ["beyond_noise", "top"], ascending=[False, True], kind="stable"
    )
    lines = [
        Line.of(
            _move(row.parameter, row.change), row.objective, row.alternative,
            f"{row.rank_before} to {row.rank_after}",
            "clear" if row.beyond_noise else "within noise",
        )
        for row in order.head(_MOST_CHANGES).itertuples()
    ]  # fmt: skip
    header = list(map(Cell, ("parameter", "objective", "alternative", "rank", "change")))
    return Table(header, lines, "Clear changes come first. The file ranks.csv has them all.")
