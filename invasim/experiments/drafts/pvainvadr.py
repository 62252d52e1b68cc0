"""From a PVAInvadR parameter file to a commented scenario."""

import math
from collections.abc import Iterator

import numpy as np

from invasim.errors import InputError, located
from invasim.experiments.drafts import filled
from invasim.gis_data.pvainvadr import ParameterFile
from invasim.rules.life_table.settings import Ages, LifeTable
from invasim.rules.life_table.vitals import Adults
from invasim.settings.calendar import Calendar, steps_in_a_year

_MOST_CAUGHT = 1 - 1e-9
_OF_STANZAS = ("Ms", "Bs", "U_R", "E_R", "t_start_R", "C_f_R", "C_E_R")
_OF_GEARS = ("U_A", "E_A", "t_start_A", "samp_A", "C_f_A", "C_E_A", "v_a", "v_b", "v_c", "v_d")

Columns = list[dict[str, float]]


def scenario_text(file: ParameterFile, source: str) -> str:
    with located('"dt"'):
        per_year = steps_in_a_year(1 / step if (step := file.number("dt")) > 1 else step)
    stanzas, gears = file.columns(_OF_STANZAS, "nS"), file.columns(_OF_GEARS, "n_gear")
    for_each_recruit = _for_each_recruit(file, per_year)
    fewest, most = (size / for_each_recruit for size in file.numbers("V0", 2))
    years_of_age = math.floor(file.number("A")) - math.ceil(file.number("AR")) + 1
    return filled(
        "pvainvadr.toml.j2",
        source=source,
        name=file.text("species") or source,
        number=file.number,
        whole=file.whole,
        rate=_rate,
        per_year=per_year,
        window=_window(file, per_year),
        fewest_recruits=fewest,
        most_recruits=most,
        ages=file.numbers("init_NA", years_of_age) if "init_NA" in file else None,
        stanzas=stanzas,
        gears=gears,
        in_use=[use for use in _uses(stanzas, gears, per_year) if use[1]],
        discount=file.number("r") if "r" in file else 0,
    )


def _window(file: ParameterFile, per_year: int) -> list[float]:
    first, beyond = file.numbers("t_spn", 2)
    if not 1 <= first < beyond <= per_year + 1:
        raise InputError(
            'the spawning window is empty. PVAInvadR leaves out the upper end of "t_spn", so that '
            f"must rise, from 1 or more to at most {per_year + 1}."
        )
    return [round(step / per_year, 12) for step in (first, beyond - 1)]


def _for_each_recruit(file: ParameterFile, per_year: int) -> float:
    """The individuals at equilibrium, over whole years of age. Only growth and ages bear on it."""
    if not (0 < file.number("AR") < file.number("A") and file.number("K") > 0):
        raise InputError('"AR" and "K" must be above 0, and "A" above "AR".')
    unused = dict.fromkeys(("growth", "fecundity", "mature_weight", "recruits", "compensation"), 2)
    span = {"recruit_age": file.number("AR"), "max_age": file.number("A")}
    calendar = Calendar.model_validate({"step": 1 / per_year, "years": 1})
    ages = Ages.of(LifeTable.model_validate(unused | span), calendar)
    adults = Adults.given(ages, *np.reshape([file.number("K"), 1, 0], (3, 1, 1, 1)))
    return float((adults.survivorship * ages.are_whole_years).sum())


def _uses(stanzas: Columns, gears: Columns, per_year: int) -> Iterator[tuple[str, float, int]]:
    """Each gear's name, its effort, and the years before it starts. Steps there count from 2."""
    for number, one in enumerate(stanzas, 1):
        yield f"young_{number}", one["E_R"], max(0, round((one["t_start_R"] - 2) / per_year))
    for number, one in enumerate(gears, 1):
        if one["samp_A"] not in range(1, per_year + 1):
            raise InputError(f'each "samp_A" must be a step of the year, from 1 to {per_year}.')
        delay = math.ceil((one["t_start_A"] - 2 - (one["samp_A"] - 2) % per_year) / per_year)
        yield f"gear_{number}", one["E_A"], max(0, delay)


def _rate(share: float) -> float:
    if not 0 <= share <= 1:
        raise InputError(f'"U_R" and "U_A" are shares from 0 to 1, and one is {share:g}.')
    return -math.log1p(-min(share, _MOST_CAUGHT))
