"""The consequence table in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from invasim.experiments.results import Results
from invasim.viz.sheet import Sheet, Statistic
from invasim.viz.terminal import UNWRAPPED, console
from invasim.viz.wording import series


def print_consequences(results: Results) -> None:
    """Print the consequence table, by the mean and by the worst run."""
    sheet, out = Sheet(results), console()
    out.print(Text(results.record["name"], "bold"))
    out.print(sheet.basis)
    many = sheet.runs > 1
    out.print("\nMean, with the middle 95% of runs" if many else "\nOutcome", style="bold")
    means = _table(sheet, "mean", interval_after=" ")
    if Console(width=UNWRAPPED).measure(means).maximum > out.width:
        means = _table(sheet, "mean", interval_after="\n")
    out.print(means)
    if many:
        out.print("Worst run", style="bold")
        out.print(_table(sheet, "worst"))
    among = " in its group" if len(sheet.groups) > 1 else ""
    out.print(f"* The best{among}. Pareto: none{among} does better without also doing worse.")


def _table(sheet: Sheet, statistic: Statistic, interval_after: str = "") -> Table:
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    shown.add_column(justify="right", style="dim")
    shown.add_column("alternative", overflow="fold")
    for objective in sheet.objectives:
        hints = filter(None, [objective.scale.word, "more is better" * (objective.sign < 0)])
        shown.add_column(
            Text("\n".join([objective.name, *hints])), justify="right", overflow="fold"
        )
    shown.add_column("dominated\nby", max_width=24)
    for group, rows in sheet.groups.items():
        if len(sheet.groups) > 1 and len(rows) > 1:
            shown.add_row("", Text(group, "italic"))
        for row in rows:
            cells = []
            for objective in sheet.objectives:
                figure = objective.scaled(sheet.value(row, objective, statistic))
                is_best = row in sheet.leaders(row.group, objective, statistic)
                cells.append(Text.assemble((f"*{figure}", "bold") if is_best else figure))
                if interval_after and (spread := sheet.spread(row, objective)):
                    cells[-1].append(f"{interval_after}({spread})", "dim")
            rivals = series([str(rival.number) for rival in sheet.dominating(row, statistic)], 4)
            verdict = rivals or Text("Pareto" if len(rows) > 1 else "-", "green")
            shown.add_row(str(row.number), Text(row.name), *cells, verdict)
        shown.add_section()
    return shown
