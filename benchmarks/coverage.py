"""Whether a fit's 90% intervals hold the truth, on records made with rates drawn from its priors.

python -m benchmarks.coverage [TRIALS]

The records are made by the ordinary model and searched here, so they owe nothing to the fit.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

import invasim

Tables = dict[str, Any]
YEARS = range(2011, 2019)
TRIALS = 200
CASES = {
    "presences": "year_ahead",
    "presences and a year effect": "year_ahead",
    "presences, by ABC": "abc",
    "a hidden stage, misses and counts": "abc",
}


def _uniform(low: float, high: float) -> Tables:
    return {"distribution": "uniform", "min": low, "max": high}


def _shell(**tables: Any) -> Tables:
    return {
        "time": {"step": "year", "years": len(YEARS), "first_year": YEARS[0]},
        "alternatives": [{"name": "none"}],
        "objectives": {"abundance": {"measure": "abundance"}},
    } | tables


def lakes(has_year_effect: bool = False) -> Tables:
    """Gravity among 200 lakes, a fifth of which are treated each year."""
    generator = np.random.default_rng(0)
    east, north, size = generator.random((3, 200)) * [[1e5], [1e5], [4]]
    places = pd.DataFrame({"lake": range(1, 201), "x": east, "y": north, "hectares": np.exp(size)})
    treated = pd.DataFrame(
        {"year": year, "site": site, "method": "poison", "effort": 1}
        for year in range(1, len(YEARS) + 1)
        for site in generator.choice(200, 40, replace=False) + 1
    )
    jump = {"rule": "gravity_dispersal", "attractiveness": "hectares ^ size", "decay": "decay"}
    priors = {"jumps": _uniform(0.3, 0.9), "size": _uniform(0, 1.5), "decay": _uniform(1, 3)}
    return _shell(
        landscape={
            "kind": "patches",
            "file": places,
            "id": "lake",
            "x": "x",
            "y": "y",
            "crs": "EPSG:4087",
        },
        layers={"hectares": {"column": "hectares"}},
        noise={"luck": {"distribution": "normal", "mean": 0, "sd": 1}} if has_year_effect else {},
        species={"stages": ["colony"], "initial": {"count": "id <= 8"}},
        parameters=priors | ({"swing": _uniform(0, 0.8)} if has_year_effect else {}),
        methods={"poison": {"probability": 0.7}},
        rules=[
            jump | {"offspring": "jumps" + " * exp(swing * luck)" * has_year_effect},
            {"rule": "ceiling", "capacity": 1},
            {"rule": "management"},
        ],
        alternatives=[{"name": "past", "timetable": treated}],
    )


def weeds(kernel: bool = False) -> Tables:
    """Plants on a grid, with a seed bank that no one sees, and searches that miss some."""
    spread: Tables = {"rule": "neighbour_dispersal", "leave": "leave"}
    fitted = {"leave": _uniform(0.05, 0.6)}
    if kernel:
        spread = {"rule": "kernel_dispersal", "kernel": "exponential", "scale": "reach"}
        fitted = {"reach": _uniform(30, 150)}
    return _shell(
        landscape={"kind": "grid", "rows": 9, "columns": 9, "cell": 100},
        species={
            "stages": ["seed", "plant"],
            "initial": {"count": "20 * (id == 41)", "stages": "plant"},
        },
        parameters={
            "seeds": _uniform(2, 6),
            "germination": _uniform(0.15, 0.5),
            "seen": _uniform(0.3, 0.9),
        }
        | fitted,
        surveys={"walk": {"detection": "seen", "stages": "plant"}},
        rules=[
            spread | {"stages": "plant", "offspring": "seeds", "into": "seed"},
            {"rule": "survival", "probability": [1, 0.5]},
            {
                "rule": "seed_bank",
                "seeds": "seed",
                "into": "plant",
                "germination": "germination",
                "decay": 0.3,
            },
            {"rule": "ceiling", "stages": "plant", "capacity": 30},
        ],
    )


def with_records(tables: Tables, seed: int) -> tuple[Tables, dict[str, float]]:
    """A scenario to calibrate, and the true rates that made its records."""
    generator, drawn = np.random.default_rng(seed), tables["parameters"].items()
    truth = {name: generator.uniform(one["min"], one["max"]) for name, one in drawn}
    world = invasim.load_scenario(tables | {"parameters": truth})
    model, rows = invasim.InvasionModel(world, engine="counts", seed=seed), []
    has_misses, ids = "surveys" in tables, world.world.landscape.ids
    for year in [YEARS[0] - 1, *YEARS]:
        counts, is_searched = model.population.counts[0, :, -1], np.ones(len(ids), bool)
        if has_misses:
            counts = generator.binomial(counts, truth["seen"])
            is_searched = generator.random(len(ids)) < 0.6
        rows.append(pd.DataFrame({"year": year, "site": ids, "number": counts})[is_searched])
        model.step()
    observations: Tables = {"file": pd.concat(rows[has_misses:]), "id": "site"}
    if has_misses:
        observations |= {"count": "number", "survey": "walk"}
    else:
        past = tables["alternatives"][0]["timetable"]
        observations |= {
            "present": "number",
            "treatments": {"file": past.assign(year=past["year"] + YEARS[0] - 1)},
        }
        tables = tables | {"species": {"stages": ["colony"], "initial": {"count": "observed"}}}
    fitting = {"observations": observations, "calibration": {"hold_out_from": False}}
    return tables | fitting | {"run": {"seed": 1000 + seed}}, truth


def trial(case: str, seed: int, **settings: Any) -> pd.DataFrame:
    """For each parameter: the share of the posterior below the truth, and how much it narrowed."""
    tables = weeds() if "hidden" in case else lakes("year effect" in case)
    tables, truth = with_records(tables, seed)
    tables["calibration"] |= settings
    fit = invasim.calibrate(tables, method=CASES[case], workers=1, progress=False)  # type: ignore[arg-type]
    below = (fit.tables["parameter_sets"] < pd.Series(truth)[fit.record["parameters"]]).mean()
    return fit.tables["parameters"].set_index("parameter")[["narrowing"]].assign(below=below)


def _quick_trial(case: str, seed: int) -> pd.DataFrame | None:
    try:
        return trial(
            case,
            seed,
            **(
                {"simulations": 5000, "particles": 250}
                if CASES[case] == "abc"
                else {"particles": 200}
            ),
        )
    except invasim.InputError as error:
        if "no new site" in str(error) or "every find" in str(error):
            return None
        raise


def main(trials: int) -> None:
    with ProcessPoolExecutor() as pool:
        for case, method in CASES.items():
            done = [
                one
                for one in pool.map(_quick_trial, [case] * trials, range(trials))
                if one is not None
            ]
            found = pd.concat(done)
            found["held"] = (found["below"] > 0.05) & (found["below"] <= 0.95)
            print(
                f"{case} ({method}): {found['held'].mean():.1%} of all intervals, in {len(done)} "
                "trials"
            )
            for name, own in found.groupby(level=0, sort=False):
                print(
                    f"  {name}: {own['held'].mean():.1%}, narrowed by "
                    f"{own['narrowing'].mean():.0%}",
                    flush=True,
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else TRIALS)
