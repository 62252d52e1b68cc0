"""What is kept of an alternative's runs, in memory that does not grow with their number."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from invasim.arrays import Floats, Integers
from invasim.engine.kernels import PRESENT
from invasim.experiments.maps import QUANTITIES, map_table
from invasim.experiments.monitoring import MonitoringRecord
from invasim.experiments.scenario import Scenario
from invasim.experiments.statistics import FAN, RunningMean, quantiles
from invasim.model.invasion import InvasionModel
from invasim.settings.calendar import MONTHS

_OF_OWNERS = ("harvest_rate", "stocking", "harvested", "own_population", "cost", "payoff")
_VALUES_FOR_BANDS = 2_000_000
"""Runs x steps. Past this, a time series' quantiles come from evenly spaced runs."""


class Recording:
    """Time series and maps, averaged as batches of runs finish."""

    def __init__(self, scenario: Scenario, weights: Floats) -> None:
        self._world = scenario.world
        self._weights = weights
        self._spacing = math.ceil(len(weights) * self._world.calendar.steps / _VALUES_FOR_BANDS)
        self._batch: dict[str, Floats] = {}
        self._series: dict[str, RunningMean] = defaultdict(RunningMean)
        self._sampled: dict[str, list[Floats]] = defaultdict(list)
        self._roster, self._owners = scenario.roster, RunningMean()
        self._monitoring = MonitoringRecord()
        self._maps = {quantity: RunningMean() for quantity in QUANTITIES}

    def follow(self, model: InvasionModel) -> None:
        """Before a batch's first step. Mesa's collector would copy each value several times."""
        shape = self._world.calendar.steps + 1, model.population.axes.shape[0]
        self._batch = defaultdict(lambda: np.empty(shape))
        model.report_to(self._note)
        self._monitoring.follow(model)

    def _note(self, step: int, reports: Mapping[str, Floats]) -> None:
        for quantity, values in reports.items():
            self._batch[quantity][step] = values

    def add(self, runs: Integers, model: InvasionModel) -> None:
        """After the last step of the batch that it follows."""
        for quantity, series in self._batch.items():
            self._series[quantity].add(series, self._weights[runs])
            self._sampled[quantity].append(
                series if self._spacing == 1 else series[:, runs % self._spacing == 0]
            )
        self._monitoring.add(self._weights[runs])
        present = model.population.total()[..., 0]
        manager = model.manager
        maps = present, present > PRESENT, manager.removed.sum(axis=2), manager.years_worked
        for running, values in zip(self._maps.values(), maps, strict=True):
            running.add(values.T, self._weights[runs])
        if community := model.community:
            ledger, (harvest, stock) = community.ledger, np.moveaxis(community.mean_actions, 2, 0)
            cost = ledger.cost(community.roster, community.incentives)
            columns = harvest, stock, ledger.harvest, ledger.own_population, cost, community.payoffs
            self._owners.add(np.stack([column.T for column in columns]), self._weights[runs])

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"timeseries": self._timeseries(), "maps": self._map()}
        tables |= {"owners": self._of_owners(), "monitoring": self._monitoring.table()}
        return {name: table for name, table in tables.items() if len(table)}

    def _timeseries(self) -> pd.DataFrame:
        calendar = self._world.calendar
        steps = np.arange(calendar.steps + 1)
        months = (calendar.month(step) for step in range(calendar.steps))
        names = ["", *("" if month is None else MONTHS[month] for month in months)]
        weights = self._weights[:: self._spacing]
        bands = [quantiles(np.hstack(parts), weights, FAN) for parts in self._sampled.values()]
        repeats = len(self._series)
        return pd.DataFrame(
            {
                "quantity": np.repeat(list(self._series), len(steps)),
                "step": np.tile(steps, repeats),
                "years": np.tile(steps / calendar.steps_per_year, repeats),
                "month": names * repeats,
                "mean": np.concatenate([running.mean for running in self._series.values()]),
                **{name: np.concatenate([band[name] for band in bands]) for name in FAN},
            }
        )

    def _of_owners(self) -> pd.DataFrame:
        if not self._roster:
            return pd.DataFrame()
        columns = dict(zip(_OF_OWNERS, self._owners.mean, strict=True))
        return pd.DataFrame({"owner": self._roster.names, **columns})

    def _map(self) -> pd.DataFrame:
        means = {name: running.mean for name, running in self._maps.items()}
        return map_table(self._world.landscape, means)
