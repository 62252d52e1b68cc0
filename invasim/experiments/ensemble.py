"""Running every alternative under every parameter set."""

from collections.abc import Sequence

import geopandas
import numpy as np
import pandas as pd

from invasim.agents.owners.roster import Roster
from invasim.experiments.chunks import Study
from invasim.experiments.dispatch import tallies
from invasim.experiments.gathering import Gathering
from invasim.experiments.provenance import describe_run
from invasim.experiments.recording import recorded_tables
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results, sets_table, stacked
from invasim.experiments.scenario import Scenario
from invasim.experiments.statistics import summarise
from invasim.experiments.tallies import Tally


def run_ensemble(
    scenario: Scenario,
    names: Sequence[str],
    resources: Resources | None = None,
    *,
    batch_size: int | None = None,
) -> Results:
    """The size of a batch does not change the results."""
    record, study = describe_run(scenario, names), Study([scenario], batch_size=batch_size)
    gathering = Gathering(
        names, [(scenario, point := np.zeros(1, np.int64))], pd.DataFrame(index=point)
    )
    recorded: dict[str, dict[str, pd.DataFrame]] = {}
    for (_, name, _), tally in tallies(study, names, resources or Resources()):
        record["by_chance"] |= bool(tally.sums["by chance",])
        recorded[name] = {"summary": _summary(tally, scenario), **recorded_tables(tally, scenario)}
        gathering.take(names.index(name), point, tally.objectives)
    tables = stacked("alternative", {name: recorded[name] for name in names})
    if scenario.roster:
        tables["territories"] = _territories(scenario.roster)
    summary, series, maps = (tables.pop(kind) for kind in ("summary", "timeseries", "maps"))
    return Results(summary, gathering.table(), series, maps, sets_table(scenario), tables, record)


def _summary(tally: Tally, scenario: Scenario) -> pd.DataFrame:
    return pd.DataFrame(
        {"objective": objective, **summarise(scenario.tiled(spool.values))}
        for objective, spool in tally.objectives.items()
    )


def _territories(roster: Roster) -> pd.DataFrame:
    types = [settings.type or "own payoff" for settings in roster.settings]
    columns = {"owner": roster.names, "type": types, "sites": roster.sites_held}
    return geopandas.GeoDataFrame(columns, geometry=roster.shapes, crs=roster.landscape.crs)
