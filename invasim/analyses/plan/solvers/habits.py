"""What landowners do under a plan, which an optimiser then takes as given."""

from typing import NamedTuple

import numpy as np

from invasim.agents.strategies import NoAction
from invasim.arrays import Floats, Integers, in_parts
from invasim.experiments.ensemble.chunks import runs_in_a_batch
from invasim.experiments.scenario.loading import Scenario
from invasim.model.blueprint import Alternative

_NO_PLAN = Alternative("no plan", NoAction(), "", {})


class Habits(NamedTuple):
    by_step: list[Floats]
    """Each is [run, owner, number]."""
    runs: Integers
    """Which of those runs each of a batch's is."""
    open_share: Floats | float

    def in_step(self, step: int) -> Floats:
        return self.by_step[min(step, len(self.by_step) - 1)][self.runs]

    def are_like(self, other: "Habits") -> bool:
        return all(map(np.allclose, self.by_step, other.by_step))


def habits_under(
    scenario: Scenario, plan: Alternative | None, sets: Integers, replicates: Integers
) -> Habits | None:
    """By the ordinary simulator, on the expected engine."""
    if scenario.roster is None:
        return None
    from invasim.model.invasion import InvasionModel  # brings in Mesa, which is slow

    plan, runs, parts = plan or _NO_PLAN, np.arange(len(sets)), list[list[Floats]]()
    scenario = scenario.with_alternatives([plan])
    for some in in_parts(runs, runs_in_a_batch(scenario)):
        which = {"parameter_set": sets[some] + 1, "replicate": replicates[some] + 1}
        model = InvasionModel(scenario, plan.name, engine="expected", **which)
        assert model.community is not None
        parts.append(own := list[Floats]())
        while model.running:
            model.step()
            own.append(model.community.actions.copy())
        open_share = model.now.open_share
        model.release()
    return Habits([np.concatenate(step) for step in zip(*parts, strict=True)], runs, open_share)
