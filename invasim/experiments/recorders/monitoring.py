"""How far a patrol got each year, and how far its beliefs were from the truth."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from invasim.agents.monitoring.rounds import Round
from invasim.arrays import Floats
from invasim.experiments.ensemble.tallies import Key, Tally
from invasim.experiments.recorders.recorder import Batch, Recorder, add_recorder
from invasim.experiments.report import Page
from invasim.experiments.results.consequences import Row, Sheet
from invasim.experiments.results.record import RunRecord
from invasim.experiments.scenario.loading import Scenario
from invasim.reporting.document import Cell, Chapter, Line, Picture, Section, Table
from invasim.reporting.wording import figure
from invasim.rules.automaton import states_of

if TYPE_CHECKING:
    from invasim.reporting.plate import Plate


class MonitoringRecorder(Recorder):
    key, is_optional, table_files = "monitoring", False, ("monitoring.csv",)

    def applies(self, scenario: Scenario, alternatives: Sequence[str]) -> bool:
        return any(scenario.alternative(name).patrols for name in alternatives)

    def watch(self, batch: Batch) -> None:
        years: dict[Key, list[Floats]] = defaultdict(list)

        def add_up() -> None:
            for key, values in years.items():
                batch.add(("monitoring", *key), np.array(values))

        if patrol := batch.model.manager.patrol:
            batch.each_year(lambda _: self._note(batch, patrol, years))
            batch.at_end(add_up)

    def tables(self, tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
        if not (means := dict(tally.means("monitoring"))):
            return {}
        mean, truth, size = np.transpose(list(means.values())).reshape(3, -1)
        table = pd.DataFrame(
            list(means) * (len(mean) // len(means)), columns=["quantity", "parameter"]
        )
        table.insert(0, "year", np.arange(len(table)) // len(means) + 1)
        bias = (mean - truth) / np.where(size > 0, size, np.nan)
        return {"monitoring": table.assign(mean=mean, truth=truth, relative_bias=bias)}

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["quantity", "parameter"]

    def chapter(self, page: Page) -> Chapter:
        caption = (
            "How far the manager's estimates are from the truth, on average over runs, for up to "
            "six of the leading alternatives."
        )
        picture = Picture("biases", partial(biases, page.sheet, page.shown), caption)
        return Chapter(sections=[Section("Monitoring", [picture, monitoring_table(page.sheet)])])

    def _note(self, batch: Batch, patrol: Round, years: dict[Key, list[Floats]]) -> None:
        model = batch.model
        nothing = np.full(len(patrol.metres), np.nan)
        pairs = {
            ("visited", ""): (patrol.visited.mean(axis=1), nothing),
            ("km_travelled", ""): (patrol.metres / 1000, nothing),
        }
        if learner := patrol.learner:
            counts, has_states = model.population.counts, learner.model.has_states
            true = states_of(counts) if has_states else counts.sum(axis=2)
            quantity = "state" if has_states else "abundance"
            pairs[quantity, ""] = learner.scores.mean(axis=1), true.mean(axis=1)
            values, sets = model.blueprint.world.parameters.values, model.now.scope.sets
            for name, means in zip(learner.model.prior.names, learner.values.T, strict=True):
                pairs["parameter", name] = means, values[name][sets]
        for key, (own, true) in pairs.items():
            years[key].append(np.array([own, true, np.abs(true)]))


def _believed(sheet: Sheet) -> str:
    return (
        "abundance" if "abundance" in {*sheet.results.tables["monitoring"]["quantity"]} else "state"
    )


def monitoring_table(sheet: Sheet) -> Table:
    tables, lines = dict(iter(sheet.results.tables["monitoring"].groupby("alternative"))), []
    believed = _believed(sheet)
    for row in (row for row in sheet.rows if row.name in tables):
        own = tables[row.name]
        means = own.groupby("quantity")["mean"].mean()
        last = own[own["year"] == own["year"].max()].set_index("quantity")["relative_bias"]
        bias = "" if np.isnan(last.get(believed, np.nan)) else f"{last[believed]:+.0%}"
        visited, travelled = f"{means['visited']:.0%}", figure(means["km_travelled"], 3)
        lines.append(Line.of(row.number, row.name, visited, travelled, bias))
    titles = "", "alternative", "sites visited in a year", "km a year", "bias at the end"
    caption = (
        f"The bias is how far the believed mean {believed} of the sites is above the true one, "
        "over all runs. The file monitoring.csv has every year, and every parameter."
    )
    return Table(list(map(Cell, titles)), lines, caption, range(2, 5))


def biases(sheet: Sheet, rows: Sequence[Row]) -> "Plate | None":
    from matplotlib.lines import Line2D  # matplotlib is slow to import
    from matplotlib.ticker import MaxNLocator

    from invasim.reporting.colours import INK, LINE_STYLES
    from invasim.reporting.plate import WIDTH, Plate, ticks

    table = sheet.results.tables["monitoring"]
    learners = set(table.loc[table["quantity"] == (believed := _believed(sheet)), "alternative"])
    shown = list(zip((row for row in rows if row.name in learners), LINE_STYLES, strict=False))
    if not shown:
        return None
    plate = Plate((WIDTH, 3.6))
    of_state, of_rates = plate.panels(2, 2, gaps=(0.8, 0))
    for row, (colour, dashes) in shown:
        own = table[table["alternative"] == row.name]
        state, rates = (own[own["quantity"] == name] for name in (believed, "parameter"))
        sizes = rates["relative_bias"].abs().groupby(rates["year"]).mean()
        of_state.plot(state["year"], state["relative_bias"], color=colour, linestyle=dashes)
        of_rates.plot(sizes.index, sizes, color=colour, linestyle=dashes)
    titles = (
        f"Relative bias of the sites' mean {believed}",
        "Mean size of the parameters' relative bias",
    )
    for axes, title in zip((of_state, of_rates), titles, strict=True):
        axes.axhline(0, color=INK, linewidth=0.6)
        axes.set_title(title, loc="left", y=1, pad=4)
        axes.set_xlabel("year")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.yaxis.set_major_formatter(ticks(share=True))
        axes.grid(axis="y")
    plate.key([(Line2D([], [], color=c, ls=d), f"no. {row.number}") for row, (c, d) in shown])
    return plate


add_recorder(MonitoringRecorder())
