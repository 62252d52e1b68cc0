"""What landowners of a user's class cost, beside bare Mesa agents with the same logic.

Each copies the neighbour who did best. The class's cost is the time that it adds to the same model
with owners who keep to one action. Each figure is the quickest of several rounds, taken in turn.
"""

import time
from typing import Any

import mesa
import numpy as np

import invasim
from benchmarks.measuring import machine

YEARS, ROUNDS = 100, 5
SHAPES = ((10, 10), (20, 25), (25, 40), (50, 100))


class Copier(invasim.Landowner):
    def decide(self) -> None:
        best = max(self.neighbours, key=lambda other: other.last_year.payoff)
        if best.last_year.payoff > self.last_year.payoff:
            self.harvest_rate = best.harvest_rate


class BareCopier(mesa.Agent):
    def __init__(self, model: mesa.Model) -> None:
        super().__init__(model)
        self.payoff, self.harvest_rate = self.random.random(), self.random.random()
        self.neighbours: list[BareCopier] = []

    def decide(self) -> None:
        best = max(self.neighbours, key=lambda other: other.payoff)
        if best.payoff > self.payoff:
            self.harvest_rate = best.harvest_rate


def farms(shape: tuple[int, int], rule: Any) -> invasim.Scenario:
    owners = {"attribute": "farm", "rule": rule, "action": 0.2, "payoff": "harvest"}
    return invasim.load_scenario(
        {
            "time": {"step": "year", "years": YEARS + 1},
            "landscape": {"kind": "grid", "rows": shape[0], "columns": shape[1], "cell": 100},
            "layers": {"farm": np.arange(1, shape[0] * shape[1] + 1)},
            "species": {"stages": ["weed"], "initial": {"count": 50}},
            "owners": {"farm": owners},
            "rules": [{"rule": "management"}, {"rule": "arrivals", "number": 10}],
            "alternatives": [{"name": "none"}],
            "objectives": {"weeds": {"measure": "abundance"}},
            "run": {"engine": "counts"},
        }
    )


def seconds_of_ours(scenario: invasim.Scenario) -> float:
    """After the first step, in which each finds its neighbours."""
    model = invasim.InvasionModel(scenario)
    model.step()
    start = time.perf_counter()
    model.run_model()
    return time.perf_counter() - start


def seconds_of_bare(scenario: invasim.Scenario) -> float:
    assert scenario.roster
    model = mesa.Model(rng=1)
    agents = [BareCopier(model) for _ in scenario.roster.names]
    for agent, near in zip(agents, scenario.roster.neighbours, strict=True):
        agent.neighbours = [agents[place] for place in near]
    start = time.perf_counter()
    for _ in range(YEARS):
        model.agents.do("decide")
    return time.perf_counter() - start


def main() -> None:
    print(machine())
    print("owners   fixed, s   own class, s   bare Mesa, s   added / bare   time / that of 100")
    times = []
    for shape in SHAPES:
        fixed, own = farms(shape, "fixed"), farms(shape, Copier)
        rounds = [
            (seconds_of_ours(fixed), seconds_of_ours(own), seconds_of_bare(own))
            for _ in range(ROUNDS)
        ]
        without, with_class, bare = np.min(rounds, axis=0)
        times.append(with_class)
        print(
            f"{np.prod(shape):6,}{without:11.3f}{with_class:15.3f}{bare:15.3f}"
            f"{(with_class - without) / bare:15.1f}{with_class / times[0]:21.1f}"
        )


if __name__ == "__main__":
    main()
