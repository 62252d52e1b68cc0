"""A user's table of visits, with a row for each observer's look at a site."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from invasim.arrays import Floats, Integers
from invasim.errors import InputError, listing, series_of
from invasim.estimation.field_records import NO_VISIT, NOTHING, Look, Records
from invasim.estimation.occupancy import OccupancyModel
from invasim.gis_data.tables import Table, is_blank
from invasim.settings.names import loose

MAX_YEARS = 200
MAX_LOOKS = 200
"""At one site in one year."""

SITE = ("site", "segment", "id")
STEP = ("week", "step")
SEEN = ("seen", "state", "detected", "found")
EFFORT = ("effort", "hours", "search")
REMOVAL = "removal"

NO_FIND = ("0", "empty", "none", "absent", "no", "false")
_SOMETHING = ("present", "yes", "true")


def sightings(table: Table) -> list[str]:
    """What each row saw, in lower case, or "" if there was no search."""
    return ["" if is_blank(c) else loose(c) for c in table.text(table.one_of(SEEN))]


@dataclass(frozen=True, eq=False)
class Visits:
    """`sites` are the ids that the table may use, in the order of the model's sites."""

    table: Table
    model: OccupancyModel
    sites: Sequence[Any]
    map_id: str | None = None
    """The map's own name for its column of ids."""

    @cached_property
    def site_column(self) -> str:
        return self.table.one_of([*filter(None, [self.map_id]), *SITE])

    @property
    def reading(self) -> str:
        """Which columns it used, so that one misread or missed is noticed."""
        table, has_steps = self.table, self.model.calendar.steps_per_year > 1
        roles = {
            "the site": self.site_column,
            "the year": table.find(["year"]),
            "the step": has_steps and table.find(STEP),
            f"the state ({', '.join(self.model.states)}, from 0)": table.find(SEEN),
            "the effort": table.find(EFFORT),
            "the survey": table.find(["survey"]),
            **{f"work by {name}": table.find([name, REMOVAL]) for name in self._removals},
        }
        used = series_of(
            [f"“{column}” as {role}" for role, column in roles.items() if column], "and"
        )
        others = [f"“{column}”" for column in table.columns if column not in roles.values()]
        return f"It reads {used}." + f" It ignores {listing(others)}." * bool(others)

    @cached_property
    def first_year(self) -> int:
        years, stated = self._years, self.model.calendar.first_year
        first = 1 if years.max() <= MAX_YEARS else int(years.min()) if stated is None else stated
        is_valid = (years >= first) & (years < first + MAX_YEARS)
        self.table.require(is_valid, f"the year must be from {first} to {first + MAX_YEARS - 1}")
        return first

    @cached_property
    def looks(self) -> pd.DataFrame:
        """Of the rows that have a record: `year`, `step`, `site`, `survey`, `effort` and `seen`."""
        table, surveys = self.table, list(self.model.surveys)
        named = table.places("survey", surveys) if table.find(["survey"]) else 0 * self._steps
        columns = {"step": self._steps, "site": self._sites, "survey": np.take(surveys, named)}
        looks = pd.DataFrame(columns | {"seen": self._seen(columns["survey"])})
        looks["effort"] = self._efforts(looks)
        is_futile = (looks["effort"] == 0) & (looks["seen"] > NOTHING)
        table.require(~is_futile, "something was seen with no effort. Give the effort")
        looks = looks[(looks["seen"] != NO_VISIT) & (looks["effort"] > 0)]
        if looks.empty:
            raise InputError(f"{table.name} has no row in which a site was searched.")
        looks = looks.assign(year=looks["step"] // self.model.calendar.steps_per_year)
        if looks.groupby(["year", "site"]).size().max() > MAX_LOOKS:
            raise InputError(f"{table.name} has over {MAX_LOOKS} rows for one site in one year.")
        return looks

    def records(self) -> list[Records]:
        """Year by year, as one run. A year with no rows has none."""
        steps, size = self.model.calendar.steps_per_year, len(self.sites)
        years = [Records(year) for year in range(self._steps.max() // steps + 1)]
        turns = self.looks.groupby(["step", "survey", "site"]).cumcount()
        for (step, survey, _), rows in self.looks.groupby(["step", "survey", turns]):
            effort, seen = np.zeros((1, size)), np.full((1, size), NO_VISIT, np.int8)
            effort[0, rows["site"]], seen[0, rows["site"]] = rows["effort"], rows["seen"]
            years[step // steps].looks.append(Look(step, survey, effort, seen))
        for method, efforts in self._removals.items():
            for step in np.unique(self._steps[efforts > 0]).tolist():
                rows, effort = (self._steps == step) & (efforts > 0), np.zeros((1, size))
                effort[0, self._sites[rows]] = efforts[rows]
                years[step // steps].efforts[step, method] = effort
        return years

    @cached_property
    def _years(self) -> Integers:
        return self.table.whole_numbers("year", 9999)

    @cached_property
    def _sites(self) -> Integers:
        return self.table.places(self.site_column, self.sites, "site")

    @cached_property
    def _steps(self) -> Integers:
        steps, start = self.model.calendar.steps_per_year, self._years - self.first_year
        if steps == 1:
            return start
        return start * steps + self.table.whole_numbers(self.table.one_of(STEP), steps) - 1

    def _seen(self, surveys: Any) -> Integers:
        states, column = self.model.states, self.table.one_of(SEEN)
        known = {"": NO_VISIT} | dict.fromkeys(NO_FIND, NOTHING)
        known |= {key: n for n, state in enumerate(states) for key in (str(n), loose(state))}
        words = np.array(sightings(self.table))
        is_vague = np.array([self.model.surveys[name].presence_only for name in surveys])
        is_any = np.isin(words, _SOMETHING) & (is_vague | (len(states) == 2))
        self.table.require(
            is_any | np.isin(words, list(known)),
            f'"{column}" must be a state: {", ".join(states)}, or 0 to {len(states) - 1}',
        )
        seen = np.array([known.get(word, 1) for word in words])
        return np.where(is_vague, np.minimum(seen, 1), seen)

    def _efforts(self, looks: pd.DataFrame) -> Floats:
        """A survey that never has one takes its own, unless its detection turns on effort."""
        table, column = self.table, self.table.find(EFFORT)
        efforts = table.numbers(column).copy() if column else np.full(len(looks), np.nan)
        typical = self.model.at_the_medians()
        for name, survey in self.model.surveys.items():
            own = ((looks["survey"] == name) & (looks["seen"] != NO_VISIT)).to_numpy()
            has_default = survey.by_log_effort is None or "effort" in survey.model_fields_set
            if has_default and np.isnan(efforts[own]).all():
                usual = np.broadcast_to(typical.evaluate(survey.effort)[0, :, 0], len(self.sites))
                efforts[own] = usual[self._sites[own]]
        efforts[looks["seen"] == NO_VISIT] = 0
        table.require(~np.isnan(efforts), f'the search has no "{column or EFFORT[0]}". Fill it in')
        table.require(np.isfinite(efforts) & (efforts >= 0), "the effort must be 0 or more")
        return efforts

    @cached_property
    def _removals(self) -> dict[str, Floats]:
        table, removals = self.table, {}
        methods = list({str(one.method): 0 for one in self.model.changes() if one.method})
        if table.find([REMOVAL]) and len(methods) != 1 and np.nansum(table.numbers(REMOVAL)):
            raise InputError(
                f'{table.name} has a column "{REMOVAL}", and the changes of state name '
                f"{len(methods)} methods. It needs one, or else a column named for each."
            )
        for method in methods:
            if column := table.find([method, REMOVAL]):
                efforts = np.nan_to_num(table.numbers(column), posinf=-1)
                table.require(efforts >= 0, f'"{column}" must be a number, 0 or more')
                most = pd.Series(efforts).groupby([self._steps, self._sites]).transform("max")
                table.require(
                    (efforts == 0) | (efforts == most),
                    f'another row has more "{column}" at this site and time. Give the total',
                )
                removals[method] = efforts
        return removals
