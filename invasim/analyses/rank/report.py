"""What a multi-criteria ranking says, in sentences and tables."""

from collections.abc import Iterator

from invasim.analyses.rank.rank import Ranking, rank
from invasim.experiments.report import Page
from invasim.reporting.document import Block, Cell, Chapter, Finding, Heading, Line, Section, Table
from invasim.reporting.terminal import print_blocks
from invasim.reporting.wording import figure, quoted, series

_MOST_GROUPS = 5
_MEANINGS = {
    "scaled": "Each score runs from 0 for the worst alternative's mean to 1 for the best.",
    "utility": "Each score is the mean over runs of ln(1 + x), made negative where less is better.",
}


def chapter(page: Page) -> Chapter:
    return Chapter(ranking_findings(ranking := rank(page.results)), [ranking_section(ranking)])


def print_ranking(ranking: Ranking) -> None:
    print_blocks(ranking_section(ranking).blocks, ranking_findings(ranking))


def ranking_findings(ranking: Ranking) -> Iterator[Finding]:
    groups = [
        (name, rows) for name, rows in ranking.table.groupby("group", sort=False) if len(rows) > 1
    ]
    for group, rows in groups[:_MOST_GROUPS]:
        first, rest = rows[rows["rank"] == 1]["alternative"], rows[rows["rank"] > 1]
        details = []
        if len(close := rest[~rest["clearly_behind"]]["alternative"]):
            details.append(f"The lead over {quoted(close)} is within the noise.")
        spans = ranking.winners[ranking.winners["group"] == group]
        for span in spans[spans["winner"].isin(first)].itertuples():
            details.append(
                f"{quoted([span.winner])} stays first while the weight on {span.objective} is "
                f"from {span.low:.0%} to {span.high:.0%}. "
                f"It is now {ranking.weights[span.objective]:.0%}."
            )
        among = f" among “{group}”" * (len(groups) > 1)
        verb = "ranks" if len(first) == 1 else "rank"
        yield Finding(f"By the given weights, {quoted(first)} {verb} first{among}.", details)


def ranking_section(ranking: Ranking) -> Section:
    blocks: list[Block] = [_scores(ranking)]
    if len(ranking.winners):
        blocks += [Heading("Where the winner changes"), _winners(ranking)]
    return Section("Ranking", blocks)


def _scores(ranking: Ranking) -> Table:
    groups, lines = ranking.table.groupby("group", sort=False), []
    for group, rows in groups:
        lines += [Line.of(group)] * (len(groups) > 1)
        for _, row in rows.sort_values("rank", kind="stable").iterrows():
            total = Cell(figure(row["score"], 3))
            if len(rows) > 1 and not row["clearly_behind"]:
                total = Cell(total.text, mark="best" if row["rank"] == 1 else "close")
            scores = (Cell(figure(row[f"{name}_score"], 3)) for name in ranking.weights)
            lines.append(Line([Cell(str(row["rank"])), Cell(row["alternative"]), *scores, total]))
    weighted = (Cell(name, f"weight {weight:.0%}") for name, weight in ranking.weights.items())
    header = [Cell(""), Cell("alternative"), *weighted, Cell("weighted sum")]
    return Table(header, lines, _MEANINGS[ranking.scores], range(2, len(header)))


def _winners(ranking: Ranking) -> Table:
    groups, lines = ranking.winners.groupby("group", sort=False), []
    for group, rows in groups:
        lines += [Line.of(group)] * (len(groups) > 1)
        for objective, spans in rows.groupby("objective", sort=False):
            parts = [
                f"{one.winner} ({one.low:.1%} to {one.high:.1%})" for one in spans.itertuples()
            ]
            lines.append(Line.of(objective, series(parts, most=20)))
    caption = "As one objective's share of the weight rises, with the others kept in proportion."
    return Table([Cell("weight on"), Cell("winner")], lines, caption)
