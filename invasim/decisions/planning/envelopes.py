"""The smallest discs about the release that hold given shares of the population in every model."""

import numpy as np
import pandas as pd

from invasim.arrays import Floats
from invasim.decisions.planning.models import Models, Moment, idle
from invasim.landscapes.layers.places import metres_from

SHARES = np.array([0.25, 0.5, 0.75, 0.99])


def envelopes(models: Models) -> pd.DataFrame:
    """At each year's end, with no action. Without a point of release, the start's middle serves."""
    scenario, metres = models.scenario, _metres_from_release(models)
    order, rows = np.argsort(metres), []
    for year in range(1, scenario.world.calendar.years + 1):
        models, _ = models.played(idle, Moment(year * models.steps_per_year))
        held = models.counts.sum(axis=2)[:, order].cumsum(axis=1)
        last = np.max(
            [np.searchsorted(own, SHARES * own[-1] * (1 - 1e-12)) for own in held], axis=0
        )
        rows += [(year, *pair) for pair in zip(SHARES, metres[order[last]], strict=True)]
    return pd.DataFrame(rows, columns=["year", "share", "metres"])


def _metres_from_release(models: Models) -> Floats:
    landscape, initial = models.scenario.world.landscape, models.scenario.initial
    if initial.at is not None:
        return metres_from(landscape, initial.at, initial.crs)
    numbers = models.weights @ models.counts.sum(axis=2) + 1e-300
    return landscape.metres_from(np.average(landscape.centres, axis=0, weights=numbers))
