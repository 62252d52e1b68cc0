"""The report's tables of results."""

import math
from collections.abc import Callable

from invasim.decisions.precision import Estimate
from invasim.viz.report.document import Cell, Line, Table
from invasim.viz.sheet import Objective, Row, Sheet, Statistic
from invasim.viz.wording import figure, percent, series


def consequences(sheet: Sheet, statistic: Statistic) -> Table:
    of_means = statistic == "mean"
    is_priced = any(objective.unit == "cost" for objective in sheet.objectives)
    with_spending = of_means and not is_priced and any(sheet.spending.values())

    def cell(row: Row, objective: Objective) -> Cell:
        value = objective.scaled(sheet.value(row, objective, statistic))
        spread = sheet.spread(row, objective) if of_means else ""
        if row in sheet.leaders(row.group, objective, statistic):
            return Cell(value, spread, "best")
        return Cell(
            value, spread, "close" if of_means and sheet.close_behind(row, objective) else ""
        )

    def line(row: Row) -> Line:
        rivals = series([str(rival.number) for rival in sheet.dominating(row, statistic)])
        unbeaten = "Not dominated" if len(sheet.groups[row.group]) > 1 else ""
        cells = [cell(row, objective) for objective in sheet.objectives]
        cells += [Cell(figure(sheet.spending[row.name], 3))] * with_spending
        return Line([*cells, Cell(f"Dominated by {rivals}" if rivals else unbeaten)], bool(rivals))

    among = " of its group" if len(sheet.groups) > 1 else ""
    caption = "The worst single run of each alternative, objective by objective. ★ is the best."
    if of_means:
        caption = (
            "Means, with the middle 95% of runs beneath. "
            * (sheet.runs > 1)
            + f"★ is the best{among}, and ≈ is too close to it to call. A dominated alternative "
            f"has a rival{among} that is at least as good on every objective and better on one."
        )
    header = [*map(_heading, sheet.objectives), *[Cell("spending", "total")] * with_spending]
    return _table(sheet, header, line, caption, Cell("standing"))


def errors(sheet: Sheet) -> Table:
    def cell(row: Row, objective: Objective) -> Cell:
        mean = _with_interval(sheet.precision.mean(row.name, objective.name), objective)
        if not (leaders := sheet.leaders(row.group, objective)):
            return Cell(mean)
        if row in leaders:
            return Cell(mean, mark="best")
        gap = sheet.gap(row, leaders[0], objective)
        first, second = (row.name, leaders[0].name)[:: objective.sign]
        wins = sheet.precision.share_lower(first, second, objective.name)
        note = f"gap {_with_interval(gap, objective)}\nahead in {percent(wins)} of runs"
        return Cell(mean, note, "" if gap.is_clear else "close")

    def line(row: Row) -> Line:
        return Line([cell(row, objective) for objective in sheet.objectives])

    caption = (
        "Each mean with its 95% confidence interval. Beneath it are the paired difference from "
        "the best of its group (★), and how often it beat that one in the same run."
    )
    return _table(sheet, list(map(_heading, sheet.objectives)), line, caption)


def _with_interval(estimate: Estimate, objective: Objective) -> str:
    value = objective.scaled(estimate.value, 3)
    if math.isnan(estimate.low):
        return value
    return f"{value} ({objective.scaled(estimate.low, 3)} to {objective.scaled(estimate.high, 3)})"


def _heading(objective: Objective) -> Cell:
    hints = objective.scale.word, "less is better" if objective.sign > 0 else "more is better"
    return Cell(objective.name, "\n".join(filter(None, hints)))


def _table(
    sheet: Sheet, numbers: list[Cell], line: Callable[[Row], Line], caption: str, *rest: Cell
) -> Table:
    lines = []
    for group, rows in sheet.groups.items():
        if len(sheet.groups) > 1:
            lines.append(Line.of(group))
        for row, own in zip(rows, map(line, rows), strict=True):
            lines.append(Line([Cell(str(row.number)), Cell(row.name), *own.cells], own.faded))
    header = [Cell(""), Cell("alternative"), *numbers, *rest]
    return Table(header, lines, caption, range(2, 2 + len(numbers)))
