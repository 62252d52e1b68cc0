"""What a run says about eradication, in sentences and a table."""

from collections.abc import Iterator

import pandas as pd

from invasim.viz.report.document import Cell, Finding, Line, Table
from invasim.viz.sheet import Sheet
from invasim.viz.wording import figure, in_prose, percent, quoted

_LIKELY = 0.9


def eradication_findings(sheet: Sheet) -> Iterator[Finding]:
    table = sheet.eradication
    likely = table[table["probability"] >= _LIKELY]
    if sheet.results.record["engine"] == "expected":
        yield Finding(
            "These are not chances of eradication.",
            [
                "The expected engine follows means, so a run counts as eradicated if its mean is "
                "below half an individual. For chances, use the counts engine."
            ],
        )
    elif not table["probability"].any():
        bound = f"The chance of each is below {percent(table['probability_high'].max())}."
        yield Finding(
            "No alternative eradicated it in any run.",
            [bound] * bool(table["probability_high"].any()),
        )
    elif likely.empty:
        best = table.loc[table["probability"].idxmax()]
        yield Finding(
            "No alternative can be counted on to eradicate it.",
            [f"The likeliest is {_story(best)}"],
        )
    else:
        details = [f"The cheapest is {_story(likely.loc[likely['total_cost'].idxmin()])}"]
        if (
            "years" in likely
            and (quickest := likely["years"].idxmin()) != likely["total_cost"].idxmin()
        ):
            details.append(f"The quickest is {_story(likely.loc[quickest])}")
        lead = f"It is eradicated in at least 9 runs in 10 with {quoted(likely['alternative'])}."
        yield Finding(lead, details)


def _story(row: pd.Series) -> str:
    years = (
        f", taking {in_prose(row['years'])} years on average"
        if row["probability"] >= _LIKELY and "years" in row
        else ""
    )
    interval = f" ({_interval(row)})" * bool(row["probability_low"] < row["probability_high"])
    return (
        f"{quoted([row['alternative']])}: a chance of {percent(row['probability'])}{interval}"
        f"{years}, at an expected cost of {in_prose(row['total_cost'])}."
    )


def _interval(row: pd.Series) -> str:
    return f"{percent(row['probability_low'])} to {percent(row['probability_high'])}"


def decision_table(sheet: Sheet) -> Table:
    table, lines = sheet.eradication, []
    spreads = [name for name in ("years", "abundance") if name in table]
    for row in sheet.rows:
        own = table.loc[row.position]
        cells = [
            Cell(str(row.number)),
            Cell(row.name),
            Cell(figure(own["yearly_cost"], 3)),
            Cell(figure(own["total_cost"], 3)),
        ]
        is_exact = own["probability_low"] == own["probability_high"]
        cells.append(Cell(percent(own["probability"]), "" if is_exact else _interval(own)))
        for name in spreads:
            low, high = own[f"{name}_q025"], own[f"{name}_q975"]
            cells.append(
                Cell(
                    in_prose(own[name], words=False),
                    f"{in_prose(low, words=False)} to {in_prose(high, words=False)}"
                    * bool(low < high),
                )
            )
        lines.append(Line(cells))
    titles = {
        "years": Cell("years to eradicate", "mean"),
        "abundance": Cell("final abundance", "median"),
    }
    header = [
        Cell(""),
        Cell("alternative"),
        Cell("yearly cost", "at its highest"),
        Cell("total cost", "expected"),
    ]
    header += [Cell("chance of eradication"), *(titles[name] for name in spreads)]
    caption = (
        "The chance has its 95% confidence interval beneath it, and the later columns the middle "
        "95% of runs. A run with no eradication counts its whole length."
    )
    return Table(header, lines, caption, range(2, len(header)))
