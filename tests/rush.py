"""Small versions of the flowering rush example, and its records as a user would have them."""

import tomllib

import numpy as np
import pandas as pd

import invasim
from invasim.experiments.examples import example_files

CREW = "linear-p0.5-e0.75-60h"


def rush(**overrides):
    return invasim.load_scenario("flowering-rush", overrides=overrides)


def tables(**changes):
    """The example as a dict with no files, on a start of alternating states."""
    own = tomllib.loads(example_files()["flowering-rush"].read_text())
    del own["layers"]
    own["parameters"] |= {"at_first": "id % 3", "habitat": "id % 7 / 7", "sets": 4}
    own["alternatives"][1] |= {"hours": 60, "find": 0.5, "clear": 0.75}
    return own | {"alternatives": own["alternatives"][:2], "run": {"replicates": 1}} | changes


def batch(scenario, alternative=CREW, years=None, **options):
    """One run of each parameter set, to the end or for some years."""
    sets = np.arange(len(scenario.world.parameters)) + 1
    model = invasim.InvasionModel(scenario, alternative, parameter_set=sets, **options)
    for _ in range(4 * (years or scenario.world.calendar.years)):
        model.step()
    return model


def visits(model, run=0):
    rows = []
    for records in model.manager.patrol.learner.records:
        for step, survey, effort, seen in records.looks:
            sites = np.flatnonzero(seen[run] >= 0)
            pulled = records.efforts[step, "pulling"][run, sites]
            when = {"year": 2011 + step // 4, "week": step % 4 + 1, "survey": survey}
            what = {"hours": effort[run, sites], "seen": seen[run, sites], "removal": pulled}
            rows.append(pd.DataFrame({"site": sites + 1, **when, **what}))
    return pd.concat(rows, ignore_index=True)
