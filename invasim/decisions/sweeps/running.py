"""Running a sweep, and laying out its results with a column for each key."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from invasim.arrays import Floats, in_parts
from invasim.decisions.precision import Sampling
from invasim.decisions.sweeps.indices import indices
from invasim.decisions.sweeps.layout import Layout
from invasim.decisions.sweeps.variants import Variant
from invasim.experiments.chunks import Study
from invasim.experiments.dispatch import tallies
from invasim.experiments.gathering import Gathering
from invasim.experiments.provenance import describe_sampling
from invasim.experiments.recording import recorded_tables
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results, sets_table
from invasim.experiments.scratch import Spool
from invasim.experiments.statistics import summarise
from invasim.experiments.tiles import RUNS_IN_A_TILE

_STATISTICS = ("mean", "sd", "min", "q025", "median", "q975", "max", "error")
_OF_SERIES = ("quantity", "step", "years", "month", "mean", "q025", "q25", "median", "q75", "q975")


def run_sweep(layout: Layout, resources: Resources) -> Results:
    scenarios = [variant.scenario for variant in layout.variants]
    study, table = Study(scenarios, "series" if layout.has_series else "objectives"), _Table(layout)
    record, series = dict(layout.record), dict[tuple[int, int], pd.DataFrame]()
    for (number, name, _), tally in tallies(study, layout.names, resources):
        variant, alternative = layout.variants[number], layout.names.index(name)
        sampling = describe_sampling(variant.alone)
        sampling["by_chance"] |= bool(tally.sums["by chance",])
        record["by_chance"] |= sampling["by_chance"]
        table.fill(alternative, variant, tally.objectives, sampling)
        if layout.has_series:
            own = recorded_tables(tally, variant.scenario)["timeseries"]
            series |= {(alternative, point): own for point in variant.points.tolist()}
    summary, tables = table.summary(), {"points": table.points}
    if "indices.csv" in record["tables"]:
        tables["indices"] = indices(layout.sample, summary)
    sets = sets_table(layout.variants[0].alone)
    return Results(
        summary, table.gathering.table(), table.series(series), pd.DataFrame(), sets, tables, record
    )


class _Table:
    """Rows go by alternative, and then by point."""

    def __init__(self, layout: Layout) -> None:
        keys = layout.sample.points
        texts = {key: keys[key].map(str) for key in layout.record["sweep"]["text_keys"]}
        self.points = pd.DataFrame({"point": keys.index + 1, **keys, **texts})
        self._objectives = list(layout.variants[0].alone.objectives)
        scenarios = [(variant.alone, variant.points) for variant in layout.variants]
        self.gathering = Gathering(layout.names, scenarios, self.points)
        shape = len(_STATISTICS), len(layout.names), len(keys), len(self._objectives)
        self._summary = np.empty(shape)

    def fill(
        self, alternative: int, variant: Variant, values: Mapping[str, Spool], facts: dict[str, Any]
    ) -> None:
        alone, points = variant.alone, variant.points
        sampling = Sampling(facts, alone.world.parameters.weights)
        # A design may come back to the same point, which is run only once.
        for own in points[:, None] if variant.scenario is alone else [points]:
            self.gathering.take(alternative, own, values)
            for places in in_parts(range(len(own)), max(1, RUNS_IN_A_TILE // alone.runs)):
                for column, objective in enumerate(self._objectives):
                    tiled = alone.tiled(partial(_at_points, values[objective], places, alone.runs))
                    found = summarise(tiled) | {"error": sampling.margins(tiled)}
                    for figures, statistic in zip(self._summary, _STATISTICS, strict=True):
                        figures[alternative, own[places], column] = found[statistic]

    def summary(self) -> pd.DataFrame:
        alternatives, points, objectives = np.indices(self._summary.shape[1:]).reshape(3, -1)
        columns = self.gathering.labels(alternatives, points)
        columns["objective"] = pd.Series(self._objectives).array.take(objectives)
        figures = self._summary.reshape(len(_STATISTICS), -1)
        return pd.DataFrame(columns | dict(zip(_STATISTICS, figures, strict=True)))

    def series(self, tables: dict[tuple[int, int], pd.DataFrame]) -> pd.DataFrame:
        places = np.array(sorted(tables), np.int64).reshape(-1, 2)
        parts = [tables[alternative, point] for alternative, point in places.tolist()]
        labels = self.gathering.labels(*places.repeat([len(part) for part in parts], axis=0).T)
        rows = pd.concat(parts or [pd.DataFrame(columns=_OF_SERIES)], ignore_index=True)
        return pd.DataFrame({**labels, **rows})


def _at_points(spool: Spool, places: range, each: int, runs: range) -> Floats:
    """[point, run]. Where there are several points, the runs are all that each has."""
    span = range(places[0] * each + runs.start, places[-1] * each + runs.stop)
    return spool.values(span).reshape(len(places), -1)
