"""What the commands print. Users' text is always wrapped in `Text`, so it is never markup."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from invasim.decisions.consequences import consequence_table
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
    out.print("\nMean, with the middle 95% of runs", style="bold")
    out.print(_table(table, record["objectives"], "mean", "means"))
    if runs > 1:
        out.print("Worst run", style="bold")
        out.print(_table(table, record["objectives"], "worst", "worst"))
    among = " of its group" if table["group"].nunique() > 1 else ""
    out.print(f"* best{among}. Pareto: no other{among} does better without also doing worse.")


def _table(
    table: pd.DataFrame, objectives: list[dict[str, Any]], statistic: str, criterion: str
) -> Table:
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    shown.add_column(
        "alternative", overflow="fold", min_width=min(24, table["alternative"].str.len().max())
    )
    scales = {}
    for objective in objectives:
        name = objective["name"]
        unit, scales[name] = _scale(table[f"{name}_mean"].abs().max(), objective["unit"])
        hints = filter(None, [unit, "more is better" if objective["goal"] == "maximise" else ""])
        shown.add_column(Text("\n".join([name, *hints])), justify="right", overflow="fold")
    shown.add_column("dominated by", overflow="fold")
    for group, rows in table.groupby("group", sort=False):
        if table["group"].nunique() > 1 and len(rows) > 1:
            shown.add_row(Text(group, "dim italic"))
        for index, row in rows.iterrows():
            cells = [_cell(rows, index, o, statistic, scales[o["name"]]) for o in objectives]
            rivals = row[f"dominated_on_{criterion}_by"]
            verdict = Text(rivals) if rivals else Text("Pareto" if len(rows) > 1 else "-", "green")
            shown.add_row(Text(row["alternative"]), *cells, verdict)
        shown.add_section()
    return shown


def _cell(
    rivals: pd.DataFrame, index: int, objective: dict[str, Any], statistic: str, scale: float
) -> Text:
    name = objective["name"]
    values = rivals[f"{name}_{statistic}"]
    best = values.min() if objective["goal"] == "minimise" else values.max()
    is_best = values[index] == best and values.nunique() > 1
    cell = Text(("*" if is_best else "") + _figure(values[index] / scale, 4), "bold" * int(is_best))
    low, high = rivals.loc[index, [f"{name}_q025", f"{name}_q975"]]
    if statistic == "mean" and low != high:
        between = "-" if low >= 0 else " to "
        cell.append(
            f" ({_figure(low / scale, 2)}{between}{_figure(high / scale, 2)})", "dim not bold"
        )
    return cell


def _scale(largest: float, unit: str) -> tuple[str, float]:
    if unit == "share":
        return "%", 0.01
    return next(((word, size) for size, word in _SCALES if largest >= size), ("", 1.0))


def _figure(value: float, digits: int) -> str:
    """At most `digits` significant figures after rounding to three decimals."""
    if value == 0:
        return "0"
    if abs(value) < 0.0005:
        return f"{value:.0e}"
    decimals = min(3, max(0, digits - 1 - math.floor(math.log10(abs(value)))))
    return f"{value:,.{decimals}f}"
