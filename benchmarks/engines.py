"""Where agents and counts break even, in one run at one site.

The population is steady: in each step a tenth die, and as many are born.
"""

import time

import numpy as np

import invasim
from benchmarks.measuring import machine
from invasim.model.blueprint import Engine, RunSettings

NUMBERS = (1, 10, 30, 100, 300, 1000, 3000)
STEPS, ROUNDS = 5, 40


def a_step(number: int, engine: Engine) -> float:
    """In microseconds."""
    scenario = invasim.load_scenario(
        {
            "time": {"step": "year", "years": STEPS},
            "landscape": {"kind": "site"},
            "species": {"stages": ["adult"], "initial": {"count": number}},
            "rules": [
                {"rule": "survival", "probability": 0.9},
                {"rule": "reproduction", "offspring": "1 / 9"},
            ],
            "alternatives": [{"name": "none"}],
            "objectives": {"abundance": {"measure": "abundance"}},
            "run": {"counts_above": 0},
        }
    )
    times = []
    for replicate in range(ROUNDS):
        model = invasim.InvasionModel(scenario, engine=engine, replicate=replicate + 1)
        start = time.perf_counter()
        model.run_model()
        times.append(time.perf_counter() - start)
    return 1e6 * float(np.median(times)) / STEPS


def main() -> None:
    print(f"Microseconds a step ({machine()})\nindividuals    agents    counts")
    times = np.array([[a_step(number, "agents"), a_step(number, "counts")] for number in NUMBERS])
    for number, (agents, counts) in zip(NUMBERS, times, strict=True):
        print(f"{number:>11,}{agents:>10.0f}{counts:>10.0f}")
    each, counted = np.polyfit(NUMBERS, times[:, 0], 1)[0], np.median(times[:, 1])
    print(
        f"Each agent adds {each:.1f}, so {counted / each:.0f} of them take as long as a whole step "
        f"on counts. The default threshold is {RunSettings().counts_above}."
    )


if __name__ == "__main__":
    main()
