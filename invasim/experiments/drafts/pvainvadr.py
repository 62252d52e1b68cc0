"""Reading a PVAInvadR parameter file, and drafting a commented scenario from it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from invasim.errors import InputError, located
from invasim.experiments.drafts import filled
from invasim.gis_data.files import Inputs
from invasim.gis_data.numbers import readings
from invasim.gis_data.sheets import read_table
from invasim.gis_data.tables import is_blank
from invasim.rules.life_table.settings import Ages, LifeTable
from invasim.rules.life_table.vitals import Adults
from invasim.settings.calendar import Calendar, steps_in_a_year

_MOST_CAUGHT = 1 - 1e-9
_OF_STANZAS = ("Ms", "Bs", "U_R", "E_R", "t_start_R", "C_f_R", "C_E_R")
_OF_GEARS = ("U_A", "E_A", "t_start_A", "samp_A", "C_f_A", "C_E_A", "v_a", "v_b", "v_c", "v_d")

Columns = list[dict[str, float]]


@dataclass(frozen=True)
class ParameterFile:
    """Names are matched without their dots and underscores, which the package's versions vary."""

    cells: dict[str, str]

    def __contains__(self, name: str) -> bool:
        return not all(map(is_blank, self._parts(name)))

    def text(self, name: str) -> str:
        return self.cells.get(_key(name), "")

    def number(self, name: str) -> float:
        return self.numbers(name, 1)[0]

    def whole(self, name: str) -> int:
        if (value := self.number(name)) != round(value) or value < 0:
            raise InputError(f'"{name}" must be a whole number, and is {value:g}.')
        return round(value)

    def columns(self, names: Sequence[str], counted_by: str) -> list[dict[str, float]]:
        """For each stanza or gear, its values of some lists."""
        lists = (self.numbers(name, self.whole(counted_by)) for name in names)
        return [dict(zip(names, values, strict=True)) for values in zip(*lists, strict=True)]

    def numbers(self, name: str, count: int) -> list[float]:
        if not count:
            return []
        if name not in self:
            raise InputError(f'it has no value for "{name}".')
        values = list(map(_number, self._parts(name)))
        if len(values) != count or not all(map(math.isfinite, values)):
            wanted = "one number" if count == 1 else f'{count} numbers joined by ";"'
            wanted += " with decimal points" * ("," in self.text(name))
            raise InputError(f'"{name}" must be {wanted}, and is "{self.text(name)}".')
        return values

    def _parts(self, name: str) -> list[str]:
        return [part.strip() for part in self.text(name).split(";")]


def read_parameter_file(path: Path) -> ParameterFile:
    """A table of names, values and descriptions."""
    table = read_table(path.name, Inputs(path.parent))
    names = next(
        (c for c in table.columns if {"reck", "afec"} <= {*map(_key, table.text(c))}), None
    )
    if names is None or len(table.columns) < 2:
        raise InputError(
            'this is not a PVAInvadR parameter file, which has rows "reck" and "afec".'
        )
    beside = table.columns[(table.columns.index(names) + 1) % len(table.columns)]
    values = table.find(["values", "value"]) or beside
    # In a file with no header, the first row is a parameter too.
    rows = [(names, values), *zip(table.text(names), table.text(values), strict=True)]
    return ParameterFile({_key(name): value.strip(" '\"") for name, value in rows})


def _number(cell: str) -> float:
    """NaN if it is none, or if its comma could be decimal or for thousands."""
    ways = readings(cell)
    return math.nan if "," in cell and len(ways) > 1 else next(iter(ways.values()), math.nan)


def _key(name: str) -> str:
    return re.sub(r"""[._'"\s]""", "", name)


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
