"""What the commands print. Users' text is always wrapped in `Text`, so it is never markup."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from invasim.decisions.consequences import consequence_table, dominated_by
from invasim.errors import counted
from invasim.experiments.results import Results

_UNWRAPPED = 10_000
_SCALES = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))


def console() -> Console:
    shown = Console(highlight=False, markup=False, emoji=False)
    if not shown.is_terminal and not shown.is_jupyter:
        shown.width = _UNWRAPPED
    return shown


@contextmanager
def progress_bar(*, shown: bool) -> Iterator[Callable[[str, float], None]]:
    errors = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    hidden = not (shown and (errors.is_terminal or errors.is_jupyter))
    with progress.Progress(*columns, console=errors, transient=True, disable=hidden) as bar:
        task = bar.add_task("starting (a first run compiles)", total=1)
        yield lambda name, done: bar.update(task, description=name, completed=done)


def print_consequences(results: Results) -> None:
    """Print the consequence table, by the mean and by the worst run."""
    record, table, out = results.record, consequence_table(results), console()
    runs = record["parameter_sets"] * record["replicates"]
    out.print(Text(record["name"], "bold"))
    sets = counted(record["parameter_sets"], "parameter set")
    out.print(
        f"{counted(runs, 'run')} of each alternative ({sets} x {record['replicates']:,}), "
        f"{record['engine']} engine, seed {record['seed']}"
    )
    out.print("\nMean, with the middle 95% of runs" if runs > 1 else "\nOutcome", style="bold")
    means = _table(results, table, "mean", interval_after=" ")
    if Console(width=_UNWRAPPED).measure(means).maximum > out.width:
        means = _table(results, table, "mean", interval_after="\n")
    out.print(means)
    if runs > 1:
        out.print("Worst run", style="bold")
        out.print(_table(results, table, "worst"))
    among = " in its group" if table["group"].nunique() > 1 else ""
    out.print(f"* The best{among}. Pareto: none{among} does better without also doing worse.")


def _table(
    results: Results, table: pd.DataFrame, statistic: str, interval_after: str = ""
) -> Table:
    objectives = results.record["objectives"]
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    shown.add_column(justify="right", style="dim")
    shown.add_column("alternative", overflow="fold")
    scales = {}
    for objective in objectives:
        name = objective["name"]
        unit, scales[name] = _scale(table[f"{name}_mean"].abs().quantile(0.25), objective["unit"])
        hints = filter(None, [unit, "more is better" if objective["goal"] == "maximise" else ""])
        shown.add_column(Text("\n".join([name, *hints])), justify="right", overflow="fold")
    shown.add_column("dominated\nby", max_width=24)

    beaten_by = dominated_by(results, statistic)
    groups = table.groupby("group", sort=False)
    numbers = groups.ngroup().rank(method="first").astype(int)
    for group, rows in groups:
        if table["group"].nunique() > 1 and len(rows) > 1:
            shown.add_row("", Text(group, "italic"))
        for index, name in rows["alternative"].items():
            cells = []
            for objective in objectives:
                columns = rows.filter(
                    items=[f"{objective['name']}_{s}" for s in (statistic, "q025", "q975")]
                )
                figures = columns / scales[objective["name"]]
                cells.append(_cell(figures, index, objective["goal"], interval_after))
            rivals = ", ".join(map(str, numbers[beaten_by[index]]))
            verdict = rivals or Text("Pareto" if len(rows) > 1 else "-", "green")
            shown.add_row(str(numbers[index]), Text(name), *cells, verdict)
        shown.add_section()
    return shown


def _cell(figures: pd.DataFrame, index: int, goal: str, interval_after: str) -> Text:
    """`figures` holds the statistic and the interval's two ends, for a group of rivals."""
    rivals = figures.iloc[:, 0]
    value, low, high = figures.loc[index]
    best = rivals.min() if goal == "minimise" else rivals.max()
    if value == best and rivals.nunique() > 1:
        cell = Text.assemble((f"*{_figure(value, 4)}", "bold"))
    else:
        cell = Text(_figure(value, 4))
    if interval_after and low != high:
        interval = ("-" if low >= 0 else " to ").join(_figure(end, 2) for end in (low, high))
        cell.append(f"{interval_after}({interval})", "dim")
    return cell


def _scale(typical: float, unit: str) -> tuple[str, float]:
    if unit == "share":
        return "%", 0.01
    return next(((word, size) for size, word in _SCALES if typical >= size), ("", 1.0))


def _figure(value: float, digits: int) -> str:
    """To this many significant figures, but no more than four decimals."""
    if round(value, 4) == 0:
        return "<0.0001" if value > 0 else "0"
    decimals = min(4, max(0, digits - 1 - math.floor(math.log10(abs(value)))))
    return f"{value:,.{decimals}f}"
