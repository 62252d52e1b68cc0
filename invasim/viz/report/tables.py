"""The report's tables of results."""

from collections.abc import Iterator

from invasim.decisions.precision import Estimate
from invasim.errors import capital
from invasim.viz.figures.plate import columns_for
from invasim.viz.report.document import Cell, Line, Table
from invasim.viz.sheet import Objective, Row, Sheet, Statistic
from invasim.viz.wording import figure, percent, series

_MOST_COLUMNS = 5
"""Of objectives, so that a table fits on paper. More go into a second."""


def consequences(sheet: Sheet, statistic: Statistic) -> Iterator[Table]:
    of_means = statistic == "mean"
    with_spending = of_means and not sheet.is_priced and any(sheet.spending.values())

    def cell(row: Row, objective: Objective) -> Cell:
        value = objective.scaled(sheet.value(row, objective, statistic))
        spread = sheet.spread(row, objective) if of_means else ""
        if row in sheet.leaders(row.group, objective, statistic):
            return Cell(value, spread, "best")
        is_close = of_means and sheet.close_behind(row, objective)
        return Cell(value, spread, "close" if is_close else "")

    def ending(row: Row) -> Line:
        rivals = series([str(rival.number) for rival in sheet.dominating(row, statistic)])
        unbeaten = "Not dominated" if len(sheet.groups[row.group]) > 1 else ""
        cells = [Cell(figure(sheet.spending[row.name], 3))] * with_spending
        cells += [Cell(f"Dominated by {rivals}" if rivals else unbeaten)] * sheet.has_rivals
        return Line(cells, bool(rivals))

    among = " of its group" if len(sheet.groups) > 1 else ""
    captions = ["The worst single run of each alternative, objective by objective."]
    if of_means:
        captions = ["Means, with the middle 95% of runs beneath."] * (sheet.runs > 1)
    if of_means and sheet.has_rivals:
        captions.append(
            f"★ is the best{among}, and ≈ is too close to it to call. A dominated alternative "
            f"has a rival{among} that is at least as good on every objective and better on one."
        )
    for objectives in _parts(sheet):
        meanings = [f"{capital(one.in_words)}: {one.meaning}." for one in objectives if one.meaning]
        numbers = [*map(_heading, objectives), *[Cell("spending", "total")] * with_spending]
        lines = {
            row: Line([*(cell(row, one) for one in objectives), *end.cells], end.faded)
            for row, end in zip(sheet.rows, map(ending, sheet.rows), strict=True)
        }
        caption = " ".join(captions + meanings * of_means)
        yield _table(sheet, numbers, lines, caption, *[Cell("standing")] * sheet.has_rivals)


def errors(sheet: Sheet) -> Iterator[Table]:
    def cell(row: Row, objective: Objective) -> Cell:
        mean = _with_interval(sheet.precision.mean(row.name, objective.name), objective)
        leaders, idle, notes = sheet.leaders(row.group, objective), sheet.no_action, []
        if leaders and row not in leaders:
            first, second = (row.name, leaders[0].name)[:: objective.sign]
            wins = sheet.precision.share_lower(first, second, objective.name)
            gap = _with_interval(sheet.gap(row, leaders[0], objective), objective)
            notes += [f"from ★ {gap}", f"beats ★ in {percent(wins)} of runs"]
        elif idle and row.is_action:
            gap = _with_interval(sheet.gap(row, idle, objective), objective)
            notes.append(f"from no action {gap}")
        if row in leaders:
            return Cell(mean, "\n".join(notes), "best")
        return Cell(mean, "\n".join(notes), "close" if sheet.close_behind(row, objective) else "")

    caption = "Each mean, and beneath it a paired difference, with their 95% confidence intervals."
    for objectives in _parts(sheet):
        lines = {row: Line([cell(row, one) for one in objectives]) for row in sheet.rows}
        yield _table(sheet, list(map(_heading, objectives)), lines, caption)


def _parts(sheet: Sheet) -> list[list[Objective]]:
    size = columns_for(len(sheet.objectives), _MOST_COLUMNS)
    return [sheet.objectives[at : at + size] for at in range(0, len(sheet.objectives), size)]


def _with_interval(estimate: Estimate, objective: Objective) -> str:
    if not estimate.low < estimate.high:
        return objective.scaled(estimate.value, 3)
    digits = objective.digits_to_part(estimate.low, estimate.high, 3)
    value, low, high = (objective.scaled(number, digits) for number in estimate)
    return f"{value} ({low} to {high})"


def _heading(objective: Objective) -> Cell:
    hints = objective.scale.word, "less is better" if objective.sign > 0 else "more is better"
    return Cell(objective.in_words, "\n".join(filter(None, hints)))


def _table(
    sheet: Sheet, numbers: list[Cell], by_row: dict[Row, Line], caption: str, *rest: Cell
) -> Table:
    lines = []
    for group, rows in sheet.groups.items():
        if len(sheet.groups) > 1 and sheet.has_rivals:
            lines.append(Line.of(group))
        for row in rows:
            cells = [Cell(str(row.number)), Cell(row.name), *by_row[row].cells]
            lines.append(Line(cells, by_row[row].faded))
    header = [Cell(""), Cell("alternative"), *numbers, *rest]
    return Table(header, lines, caption, range(2, 2 + len(numbers)))
