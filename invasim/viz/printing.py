"""Sections of the report in the terminal, with their findings."""

from collections.abc import Iterable

from rich import box
from rich.table import Table as RichTable
from rich.text import Text

from invasim.decisions.eradication import objective_of
from invasim.decisions.ranking import Ranking
from invasim.errors import InputError
from invasim.experiments.estimates import Estimates
from invasim.experiments.results import Results
from invasim.viz.report.document import Bullets, Cell, Finding, Section, Table
from invasim.viz.report.eradication import decision_table, eradication_findings
from invasim.viz.report.estimates import estimate_blocks, estimate_findings
from invasim.viz.report.game.findings import game_findings
from invasim.viz.report.game.played import PlayedGame
from invasim.viz.report.game.tables import game_section
from invasim.viz.report.plans import plan_blocks, plan_findings
from invasim.viz.report.precision import precision_findings
from invasim.viz.report.ranking import ranking_findings, ranking_section
from invasim.viz.report.sensitivity import sensitivity_findings, sensitivity_section
from invasim.viz.report.sweeps import basis_of_sweep, means_table, sweep_findings
from invasim.viz.responses import Responses
from invasim.viz.sheet import Sheet
from invasim.viz.terminal import console

_MOST_LINES = 30
_MARKS = {"": "", "best": "*", "close": "~"}


def print_game(results: Results) -> None:
    """Print a game's payoffs and what they come to."""
    if "game" not in results.record:
        raise InputError("these are the results of a run. A game's come from invasim.game().")
    game = PlayedGame(results)
    console().print(Text(results.record["name"], "bold"))
    _print(game_section(game), game_findings(game))


def print_plans(results: Results) -> None:
    """Print what `plan` found, and how each plan fares in the simulator."""
    if "plans" not in results.tables:
        raise InputError("these are the results of a run. Plans come from invasim.plan().")
    console().print(Text(results.record["name"], "bold"))
    _print(Section("", plan_blocks(sheet := Sheet(results))), plan_findings(sheet))


def print_estimates(estimates: Estimates) -> None:
    """Print what `estimate_occupancy` or `estimate_removal` found."""
    console().print(Text(estimates.record["name"], "bold"))
    blocks = [Bullets(estimates.record["notes"]), *estimate_blocks(estimates)]
    _print(Section("", blocks), estimate_findings(estimates))


def print_sweep(results: Results) -> None:
    """Print a sweep's means, and what they come to."""
    if "sweep" not in results.record:
        raise InputError("these are the results of a run. A sweep's come from invasim.sweep().")
    console().print(Text.assemble((results.record["name"], "bold"), "\n", basis_of_sweep(results)))
    _print(Section("", [means_table(responses := Responses(results))]), sweep_findings(responses))


def print_precision(results: Results) -> None:
    _print(Section("", []), precision_findings(results.record))


def print_sensitivity(results: Results) -> None:
    _print(sensitivity_section(results), sensitivity_findings(results))


def print_eradication(results: Results) -> None:
    """Nothing, unless eradication is an objective."""
    if objective_of(results.record, "eradicated"):
        _print(Section("", [decision_table(sheet := Sheet(results))]), eradication_findings(sheet))


def print_ranking(ranking: Ranking) -> None:
    _print(ranking_section(ranking), ranking_findings(ranking))


def _print(section: Section, findings: Iterable[Finding]) -> None:
    out = console()
    for table in section.blocks:
        for item in table.items if isinstance(table, Bullets) else ():
            out.print(Text(item))
        if not isinstance(table, Table):
            continue
        shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False)
        for column, cell in enumerate(table.header):
            is_number = column in table.numeric
            shown.add_column(_text(cell), justify="right" if is_number else "left", overflow="fold")
        for line in table.lines[:_MOST_LINES]:
            is_heading = len(line.cells) == 1
            cells = (
                [Text(), Text(line.cells[0].text, "italic")]
                if is_heading
                else map(_text, line.cells)
            )
            shown.add_row(*cells)
        more = len(table.lines) - _MOST_LINES
        out.print(shown)
        out.print(
            Text(f"({more:,} more rows.) " * (more > 0) + table.caption.replace("★", "*"), "dim")
        )
    for finding in findings:
        out.print(Text(f"\n{finding.lead}", "bold"))
        for detail in finding.details:
            out.print(Text(f"  {detail}"))


def _text(cell: Cell) -> Text:
    note = f"\n{cell.note}" if cell.note else ""
    return Text.assemble((_MARKS[cell.mark] + cell.text, "bold" * bool(cell.mark)), (note, "dim"))
