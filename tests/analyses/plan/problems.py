"""Small planning problems, and the ordinary simulator as their judge."""

import numpy as np
import pandas as pd

import invasim
from invasim.analyses.plan.planner import Planner
from tests.support import document, grid, single_stage

SPREAD = {"rule": "neighbour_dispersal", "leave": "spread", "neighbours": 4}
GROWTH = {"rule": "reproduction", "offspring": "growth"}
MANAGEMENT = {"rule": "management"}


def strip(*plans, years=2, **tables):
    """Three cells in a row, with traps and growth that has no limit."""
    return (
        document(
            time={"step": "year", "years": years},
            landscape=grid(1, 3),
            species=single_stage("where(id == 1, 20, where(id == 2, 7, 1))"),
            parameters={"growth": 0.5, "spread": 0.4},
            methods={"traps": {"quota": 6, "cost": "9 + id"}},
            rules=[GROWTH, SPREAD, MANAGEMENT],
            objectives={
                "abundance": {"measure": "abundance"},
                "east": {"measure": "abundance", "within": "id == 3"},
                "damage": {"measure": "damage", "per_individual": "id"},
                "cost": {"measure": "cost"},
            },
            plans=[{"name": f"plan{n or ''}"} | keys for n, keys in enumerate(plans)],
            run={"engine": "expected"},
        )
        | tables
    )


def placement(**keys):
    usual = {"optimiser": "placement", "method": "traps", "objective": "damage", "budget": 35}
    return usual | keys


def containment(**keys):
    return {"optimiser": "containment", "method": "traps", "keep": "east"} | keys


def planned(tables, **overrides):
    """The first row of plans.csv, and the results."""
    results = invasim.plan(invasim.load_scenario(tables, overrides=overrides), engine="expected")
    return results.tables["plans"].iloc[0], results


def answers(scenario, *names):
    """Without the trial in the simulator."""
    return Planner(scenario, names or list(scenario.plans)).answers(lambda *_: None)


def simulated(tables, efforts, method="traps"):
    """The runs of timetables, from efforts at each [timetable, year, site]."""
    for number, effort in enumerate(efforts):
        years, sites = np.indices(np.shape(effort)).reshape(2, -1) + 1
        rows = {"year": years, "method": method, "site": sites, "effort": np.ravel(effort)}
        pd.DataFrame(rows).to_csv(f"{number}.csv", index=False)
    names = [{"name": str(n), "timetable": f"{n}.csv"} for n in range(len(efforts))]
    return invasim.run(tables | {"alternatives": names, "plans": []}, progress=False).runs
