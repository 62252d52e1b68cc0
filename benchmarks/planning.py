"""The optimisers at the size of their papers, and beyond."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from benchmarks import planning_plain as plain
from benchmarks.measuring import Measured, machine, measure

if TYPE_CHECKING:
    import invasim

RELEASE, RADIUS, TRAPS, YEARS = [17_250, 12_250], 5000, 200, 4
MIDDLING = {"growth": 0.28, "sigma": 750}
RIVALS = {
    "quadrature": 5,
    "growth": {"distribution": "gamma", "shape": 7, "scale": 0.04},
    "sigma": {"distribution": "uniform", "min": 500, "max": 1000},
}


def tegus(problem: str) -> "invasim.Scenario":
    import invasim

    is_traps = problem == "placement"
    plan = {"name": "plan", "optimiser": problem, "method": "traps", "most": plain.MOST}
    plan |= {"objective": "all", "budget": TRAPS * plain.PRICE} if is_traps else {"keep": "outside"}
    start = {"count": 770, "at": RELEASE, "capacity": plain.CAPACITY}
    return invasim.load_scenario({
        "time": {"step": "year", "years": plain.YEARS_BEFORE + (1 if is_traps else YEARS)},
        "landscape": {"kind": "grid", "rows": plain.ROWS, "columns": plain.COLUMNS, "cell": 500},
        "layers": {"radius": {"distance_to": RELEASE}},
        "species": {"stages": ["tegu"], "initial": start},
        "parameters": RIVALS if is_traps else MIDDLING,
        "methods": {"traps": {"quota": plain.CATCH, "cost": plain.PRICE}},
        "rules": [
            {"rule": "logistic_growth", "rate": "growth", "capacity": plain.CAPACITY},
            {"rule": "kernel_dispersal", "kernel": "gaussian", "scale": "sigma"},
            {"rule": "management"},
        ],
        "alternatives": [{"name": "none"}],
        "plans": [plan | {"delay": plain.YEARS_BEFORE}],
        "objectives": {
            "all": {"measure": "abundance"},
            "outside": {"measure": "abundance", "within": f"radius > {RADIUS}"},
        },
        "run": {"engine": "expected"},
    })  # fmt: skip


def solved(scenario: "invasim.Scenario", name: str) -> float:
    from invasim.analyses.plan.planner import Planner

    answer = Planner(scenario, [name]).answers(lambda *_: None)[name]
    assert answer.status in ("optimal", "local optimum"), answer.status
    return answer.objective


def with_invasim(problem: str) -> Callable[[], Any]:
    solved(tegus(problem), "plan")
    return lambda: solved(tegus(problem), "plan")


def plainly(problem: str) -> Callable[[], Any]:
    import invasim

    scenario = tegus(problem)
    start, world = invasim.InvasionModel(scenario).population.counts.ravel(), scenario.world
    if problem == "placement":
        values = world.parameters.values
        models = list(zip(values["growth"], values["sigma"], strict=True))
        return lambda: plain.fewest_left(start, models, world.parameters.weights, TRAPS)
    is_inside = world.layers["radius"].values.ravel() <= RADIUS
    return lambda: plain.least_cost(start, MIDDLING["growth"], MIDDLING["sigma"], is_inside, YEARS)


def sericea(side: int) -> Callable[[], Any]:
    """The horizon plan for one map. The invaded cells and the budget grow with the area."""
    import invasim

    def scenario(side: int) -> "invasim.Scenario":
        overrides = {"landscape.rows": side, "landscape.columns": side, "run.replicates": 1}
        overrides |= {"species.initial.sites": 4 * side**2 // 10, "plans.1.budget": 3 * side**2}
        return invasim.load_scenario("sericea", overrides=overrides)

    solved(scenario(3), "horizon")
    return lambda: solved(scenario(side), "horizon")


def show(name: str, result: Measured, ratio: str = "") -> None:
    print(
        f"{name:<34}{result.seconds:8.2f} s{result.peak_megabytes:6.0f} MB{result.value:14,.1f}"
        f"  {ratio}",
        flush=True,
    )


def main() -> None:
    print(machine())
    for problem in ("placement", "containment"):
        baseline, ours = measure(plainly, problem), measure(with_invasim, problem)
        show(f"{problem}, the plain program", baseline)
        show(f"{problem}, invasim", ours, f"{baseline.seconds / ours.seconds:.1f} times as fast")
    small, large = measure(sericea, 10), measure(sericea, 100)
    show("sericea, 10 x 10", small)
    show("sericea, 100 x 100", large, f"{large.seconds / small.seconds:.1f} times the time")


if __name__ == "__main__":
    main()
