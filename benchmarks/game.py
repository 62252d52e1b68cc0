"""The sensitivity study of Thompson (2024), chapter 5: 5,760 parameter sets x 9 profiles.

The baseline runs the sets one model at a time, each carrying its set's nine profiles.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.measuring import machine, measure

SENSITIVITY = {
    "parameters.growth": {"from": 0.1, "to": 2, "by": 0.1},
    "parameters.movement": {"from": 0.1, "to": 0.9, "by": 0.1},
    "parameters.unit_cost": {"from": 5, "to": 20, "by": 5},
    "parameters.unit_revenue": {"from": 10, "to": 360, "by": 50},
    "owners.neighbour.type": "profiteer",  # so that all four parameters matter
}


def as_one_batch() -> Callable[[], Any]:
    import invasim

    invasim.game("neighbours", progress=False)

    def work() -> Any:
        scenario = invasim.load_scenario("neighbours", overrides=SENSITIVITY)
        return invasim.game(scenario, progress=False).tables["sensitivity"]["nash"].to_numpy()

    return work


def one_at_a_time() -> Callable[[], Any]:
    import invasim
    from invasim.analyses.game.normal_form import every_profile, pure_equilibria

    invasim.game("neighbours", progress=False)

    def work() -> Any:
        scenario, found = invasim.load_scenario("neighbours", overrides=SENSITIVITY), []
        assert scenario.roster
        actions = scenario.roster.actions([0, 1], every_profile([3, 3]))
        for number in range(1, len(scenario.world.parameters) + 1):
            model = invasim.InvasionModel(scenario, parameter_set=[number] * len(actions))
            assert model.community
            model.community.hold([0, 1], actions)
            model.run_model()
            found.append(pure_equilibria(model.community.payoffs, [3, 3]))
            model.release()
        return np.mean(found, axis=0)

    return work


def main() -> None:
    print(machine())
    batch, single = measure(as_one_batch), measure(one_at_a_time)
    for name, result in (("one model at a time", single), ("one batch, and solved", batch)):
        speed = single.seconds / result.seconds
        print(f"{name:<24}{result.seconds:8.2f} s{speed:8.1f} x{result.peak_megabytes:6.0f} MB")
    print(
        f"The shares of equilibria differ by at most {np.abs(batch.value - single.value).max():.2g}"
    )


if __name__ == "__main__":
    main()
