"""The whole bass table of van Poorten et al. (2019), against NumPy vectorised over replicates."""

from collections.abc import Callable
from typing import Any

from benchmarks.measuring import machine, measure, share_drawing

RUNS = 1000
ROUNDS = 3


def with_numpy() -> Callable[[], Any]:
    from benchmarks.eradication_numpy import bass_table

    return lambda: {name: runs["eradicated"].mean() for name, runs in bass_table(RUNS).items()}


def with_invasim(workers: int | None, runs: int = RUNS) -> Callable[[], Any]:
    import invasim

    invasim.run(invasim.load_scenario("bass", overrides={"time.years": 6}), progress=False)

    def work() -> Any:
        scenario = invasim.load_scenario("bass", overrides={"run.replicates": runs})
        table = invasim.eradication_table(invasim.run(scenario, workers=workers, progress=False))
        return dict(zip(table["alternative"], table["probability"], strict=True))

    return work


def main() -> None:
    print(machine())
    contenders: dict[str, tuple[Any, ...]] = {
        "NumPy": (with_numpy,),
        "invasim, all cores": (with_invasim, None),
        "invasim, one core": (with_invasim, 1),
    }
    rounds = [{name: measure(*how) for name, how in contenders.items()} for _ in range(ROUNDS)]
    best = {
        name: min((one[name] for one in rounds), key=lambda m: m.seconds) for name in contenders
    }
    for name, result in best.items():
        speed = best["NumPy"].seconds / result.seconds
        print(f"{name:<20}{result.seconds:7.2f} s{speed:6.1f} x{result.peak_megabytes:6.0f} MB")
    fixed = min(measure(with_invasim, 1, 2).seconds for _ in range(ROUNDS))
    print(f"Two runs of each take {fixed:.2f} s on one core, nearly all of it in Python.")
    print(f"Drawing takes {share_drawing(with_invasim(1)):.0%} of the time on one core.")
    theirs, ours = best["NumPy"].value, best["invasim, all cores"].value
    gap = max(abs(ours[name] - theirs[name]) for name in theirs)
    print(f"The {len(ours)} chances of eradication differ by at most {gap:.3f}")


if __name__ == "__main__":
    main()
