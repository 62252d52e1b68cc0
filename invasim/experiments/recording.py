"""An alternative's time series and maps, in memory that does not grow with its runs."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from invasim.arrays import Floats, Integers
from invasim.engine.kernels import PRESENT
from invasim.experiments.maps import QUANTITIES, map_table
from invasim.experiments.measures import Eradicated
from invasim.experiments.monitoring import MonitoringRecord, monitoring_table
from invasim.experiments.scenario import Scenario
from invasim.experiments.statistics import FAN, quantiles
from invasim.experiments.tallies import Tally
from invasim.experiments.tracking import Tracker
from invasim.model.invasion import InvasionModel
from invasim.settings.calendar import MONTHS, Calendar

Detail: TypeAlias = Literal["objectives", "series", "all"]

_OF_OWNERS = ("harvest_rate", "stocking", "harvested", "own_population", "cost", "payoff")
_VALUES_FOR_BANDS = 2_000_000
"""Runs x steps. Past this, a time series' quantiles come from evenly spaced runs."""


class Recording:
    """Of one batch, from before its first step. Mesa's collector would copy each value often."""

    def __init__(self, scenario: Scenario, model: InvasionModel, detail: Detail) -> None:
        self._scenario, self._model, self._detail = scenario, model, detail
        shape = scenario.world.calendar.steps + 1, model.population.axes.shape[0]
        self._series: dict[str, Floats] = defaultdict(lambda: np.empty(shape))
        self._monitoring = MonitoringRecord(model) if detail == "all" else None
        aims = (one for one in scenario.objectives.values() if isinstance(one, Eradicated))
        aim = next(aims, None)
        is_of_some = aim is not None and aim.model_fields_set & {"stages", "within"}
        self._aim = (
            Tracker("eradicated", aim, model, np.zeros(shape[1])) if aim and is_of_some else None
        )
        model.report_to(self._note)

    def add_to(self, tally: Tally, runs: Integers) -> None:
        """After the batch's last step."""
        model, spacing = self._model, _spacing(self._scenario)
        weights = self._scenario.weights_of(runs)
        tally.add(("weight",), np.ones(len(runs)), weights)
        tally.add(("by chance",), np.full(len(runs), model.now.has_drawn), weights)
        for quantity, series in self._series.items():
            tally.add(("series", quantity), series, weights)
            tally.keep(("sampled", quantity), series[:, -runs[0] % spacing :: spacing].copy())
        if self._monitoring:
            self._monitoring.add_to(tally, weights)
            self._add_maps(tally, weights)

    def _note(self, step: int, reports: Mapping[str, Floats]) -> None:
        if self._detail == "objectives":
            return
        if self._aim:  # the series is of the same stages and sites as the objective
            reports = {**reports, "eradicated": self._aim.value()}
        for quantity, values in reports.items():
            self._series[quantity][step] = values

    def _add_maps(self, tally: Tally, weights: Floats) -> None:
        present, manager = self._model.population.total()[..., 0], self._model.manager
        maps = present, present > PRESENT, manager.removed.sum(axis=2), manager.years_worked
        for quantity, values in zip(QUANTITIES, maps, strict=True):
            tally.add(("maps", quantity), values.T, weights)
        if community := self._model.community:
            ledger, (harvest, stock) = community.ledger, np.moveaxis(community.mean_actions, 2, 0)
            cost = ledger.cost(community.roster, community.incentives)
            columns = harvest, stock, ledger.harvest, ledger.own_population, cost, community.payoffs
            for name, column in zip(_OF_OWNERS, columns, strict=True):
                tally.add(("owners", name), column.T, weights)


def close(tally: Tally, scenario: Scenario) -> None:
    """Once it has every run, the sampled series give way to their quantiles."""
    weights = scenario.weights_of(np.arange(0, scenario.runs, _spacing(scenario)))
    for key in [key for key in tally.lists if key[0] == "sampled"]:
        bands = quantiles(tally.kept(*key), weights, FAN)
        tally.keep(("bands", key[1]), np.array(list(bands.values())))
        del tally.lists[key]


def recorded_tables(tally: Tally, scenario: Scenario) -> dict[str, pd.DataFrame]:
    """Of a tally that is closed."""
    maps, owners = ({key[0]: mean for key, mean in tally.means(t)} for t in ("maps", "owners"))
    tables = {"timeseries": _timeseries(tally, scenario.world.calendar)}
    if maps:
        tables["maps"] = map_table(scenario.world.landscape, maps)
    if owners and scenario.roster:
        tables["owners"] = pd.DataFrame({"owner": scenario.roster.names, **owners})
    tables["monitoring"] = monitoring_table(tally)
    return {name: table for name, table in tables.items() if len(table)}


def _timeseries(tally: Tally, calendar: Calendar) -> pd.DataFrame:
    if not (means := {key[0]: mean for key, mean in tally.means("series")}):
        return pd.DataFrame()
    steps = np.arange(calendar.steps + 1)
    months = (calendar.month(step) for step in range(calendar.steps))
    names = ["", *("" if month is None else MONTHS[month] for month in months)]
    bands = np.hstack([tally.kept("bands", quantity) for quantity in means])
    return pd.DataFrame(
        {
            "quantity": np.repeat(list(means), len(steps)),
            "step": np.tile(steps, len(means)),
            "years": np.tile(steps / calendar.steps_per_year, len(means)),
            "month": names * len(means),
            "mean": np.concatenate(list(means.values())),
            **dict(zip(FAN, bands, strict=True)),
        }
    )


def _spacing(scenario: Scenario) -> int:
    return math.ceil(scenario.runs * scenario.world.calendar.steps / _VALUES_FOR_BANDS)
