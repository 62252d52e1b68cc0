"""Running a sweep, and laying out its results with a column for each key."""

from typing import Any

import numpy as np
import pandas as pd

from invasim.arrays import Floats, Integers
from invasim.decisions.precision import Sampling
from invasim.decisions.sweeps.indices import indices
from invasim.decisions.sweeps.layout import Layout
from invasim.decisions.sweeps.variants import Variant
from invasim.experiments.chunks import Study
from invasim.experiments.dispatch import tallies
from invasim.experiments.provenance import describe_sampling
from invasim.experiments.recording import recorded_tables
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results, run_labels, sets_table
from invasim.experiments.statistics import summarise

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
        values = [tally.kept("objectives", objective) for objective in variant.alone.objectives]
        table.fill(alternative, variant, np.array(values), sampling)
        if layout.has_series:
            own = recorded_tables(tally, variant.scenario)["timeseries"]
            series |= {(alternative, point): own for point in variant.points.tolist()}
    summary, tables = table.summary(), {"points": table.points}
    if "indices.csv" in record["tables"]:
        tables["indices"] = indices(layout.sample, summary)
    sets = sets_table(layout.variants[0].alone)
    return Results(
        summary, table.runs(), table.series(series), pd.DataFrame(), sets, tables, record
    )


class _Table:
    """Rows go by alternative, and then by point."""

    def __init__(self, layout: Layout) -> None:
        self._layout, keys = layout, layout.sample.points
        texts = {key: keys[key].map(str) for key in layout.record["sweep"]["text_keys"]}
        self.points = pd.DataFrame({"point": keys.index + 1, **keys, **texts})
        self._objectives = list(layout.variants[0].alone.objectives)
        self._sizes = np.zeros(len(keys), np.int64)
        for variant in layout.variants:
            self._sizes[variant.points] = variant.alone.runs
        self._starts = self._sizes.cumsum() - self._sizes
        alternatives, objectives = len(layout.names), len(self._objectives)
        self._values = np.empty((objectives, alternatives, self._sizes.sum()))
        self._summary = np.empty((len(_STATISTICS), alternatives, len(keys), objectives))

    def fill(
        self, alternative: int, variant: Variant, values: Floats, facts: dict[str, Any]
    ) -> None:
        """`values` is [objective, run]."""
        if variant.scenario is variant.alone:  # a design may come back to the same point
            values = np.tile(values, len(variant.points))
        self._values[:, alternative, self._rows_of(variant)] = values
        alone, by_point = variant.alone, values.reshape(len(values), len(variant.points), -1)
        found = summarise(by_point, alone.weights_of(np.arange(alone.runs)))
        by_set = by_point.reshape(*by_point.shape[:2], -1, alone.replicates)
        found["error"] = Sampling(facts, alone.world.parameters.weights).margins(by_set)
        for place, statistic in enumerate(_STATISTICS):
            self._summary[place, alternative, variant.points] = found[statistic].T

    def summary(self) -> pd.DataFrame:
        alternatives, points, objectives = np.indices(self._summary.shape[1:]).reshape(3, -1)
        columns = self._labels(alternatives, points)
        columns["objective"] = pd.Series(self._objectives).array.take(objectives)
        figures = self._summary.reshape(len(_STATISTICS), -1)
        return pd.DataFrame(columns | dict(zip(_STATISTICS, figures, strict=True)))

    def runs(self) -> pd.DataFrame:
        variants, count = self._layout.variants, len(self._layout.names)
        points = np.arange(len(self._sizes)).repeat(self._sizes)
        columns = self._labels(np.arange(count).repeat(len(points)), np.tile(points, count))
        order = np.argsort(np.concatenate([self._rows_of(one) for one in variants]), kind="stable")
        labels = [run_labels(one.alone, len(one.points)) for one in variants]
        for name in labels[0]:
            columns[name] = np.tile(np.concatenate([own[name] for own in labels])[order], count)
        values = self._values.reshape(len(self._objectives), -1)
        return pd.DataFrame(columns | dict(zip(self._objectives, values, strict=True)), copy=False)

    def series(self, tables: dict[tuple[int, int], pd.DataFrame]) -> pd.DataFrame:
        places = np.array(sorted(tables), np.int64).reshape(-1, 2)
        parts = [tables[alternative, point] for alternative, point in places.tolist()]
        labels = self._labels(*places.repeat([len(part) for part in parts], axis=0).T)
        rows = pd.concat(parts or [pd.DataFrame(columns=_OF_SERIES)], ignore_index=True)
        return pd.DataFrame({**labels, **rows})

    def _rows_of(self, variant: Variant) -> Integers:
        return (self._starts[variant.points, None] + np.arange(variant.alone.runs)).ravel()

    def _labels(self, alternatives: Integers, points: Integers) -> dict[str, Any]:
        keys = {str(name): column.array.take(points) for name, column in self.points.items()}
        return {"alternative": pd.Series(self._layout.names).array.take(alternatives), **keys}
