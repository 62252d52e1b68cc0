"""The value of information: how much better the choice could be if parameters were known first."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from invasim.arrays import Floats
from invasim.errors import InputError
from invasim.experiments.analysis import analyses_that_made, has_points
from invasim.experiments.results.consequences import groups_of, sign_of
from invasim.experiments.results.results import Results, by_run
from invasim.reporting.document import Cell, Line, Section, Table
from invasim.reporting.wording import in_prose, short_key

COLUMNS = ("objective", "group", "best", "parameter", "value", "confirmed")
EVERYTHING = "(all)"
INFORMATION = "information.csv"

_FEW_SETS = 12
_MOST_DRAWN_SETS = 100_000
"""Of more, a random sample serves, so that memory stays flat."""
_HIGHEST_DEGREE = 6
_SETS_FOR_A_DEGREE = 5

_MOST_NAMED = 3
_CAPTION = (
    "The mean gain from learning these values before choosing, in the objective's own units. No "
    "study of them is worth more. Noise inflates each figure, so beneath it is the gain on runs "
    "that the choice had not seen, which errs low. The file information.csv has every parameter."
)


def value_of_information(results: Results) -> pd.DataFrame:
    """For each objective, and each group of rivals, in the objective's own units.

    `best` has the best mean now. `value` is the mean gain from knowing a `parameter`, or "(all)",
    before choosing. Noise inflates it. `confirmed` is the gain on runs that the choice had not
    seen, which errs low, and is blank if there are none.

    Args:
        results: those of a run or a sweep.

    Example::

        invasim.value_of_information(invasim.run("methow"))
    """
    if len(results.alternatives) < 2:
        raise InputError("the value of information needs two alternatives or more to choose from.")
    unknowns, names = _Unknowns.of(results), np.array(results.alternatives)
    groups = np.array(groups_of(results))
    rivals = {str(group): groups == group for group in groups if (groups == group).sum() > 1}
    if not any(among.all() for among in rivals.values()):
        rivals[EVERYTHING] = np.ones(len(names), bool)
    fits, rows = dict(unknowns.fits()), []
    for objective in results.record["objectives"]:
        losses = sign_of(objective) * unknowns.outcomes(objective["name"])
        for group, among in rivals.items():
            best = int((unknowns.weights @ losses[:, among, 0]).argmin())
            regrets = losses[:, among] - losses[:, among][:, [best]]
            for name, fit in fits.items():
                found = unknowns.gains(regrets, fit)
                rows.append((objective["name"], group, names[among][best], name, *found))
    return pd.DataFrame(rows, columns=COLUMNS)


class _Levels:
    """The mean of the sets that share each value."""

    def __init__(self, values: Any, weights: Floats) -> None:
        self._codes, self._weights = pd.factorize(values, use_na_sentinel=False)[0], weights
        self._shares = weights / np.bincount(self._codes, weights)[self._codes]

    def __call__(self, regrets: Floats) -> tuple[Floats, Floats]:
        """[set, alternative] as fitted, and each set's leverage on its own fit."""
        sums = [np.bincount(self._codes, column * self._shares) for column in regrets.T]
        return np.transpose(sums)[self._codes], self._shares


class _Curve:
    """A regression (Strong, Oakley and Brennan 2014), on a polynomial in the values' ranks."""

    def __init__(self, values: pd.Series, weights: Floats) -> None:
        degree = min(_HIGHEST_DEGREE, max(1, len(values) // _SETS_FOR_A_DEGREE))
        self._roots, ranks = np.sqrt(weights)[:, None], values.rank(pct=True).to_numpy()
        self._basis = np.linalg.qr(legvander(2 * ranks - 1, degree) * self._roots)[0]

    def __call__(self, regrets: Floats) -> tuple[Floats, Floats]:
        """At the degree that best foretells each set from the others."""
        scaled, least = regrets * self._roots, np.inf
        fitted, leverage = np.zeros(regrets.shape), np.zeros(len(regrets))
        best = fitted, leverage
        for term in self._basis.T:
            fitted, leverage = fitted + np.outer(term, term @ scaled), leverage + term**2
            misfit = (((scaled - fitted) / np.maximum(1 - leverage, 1e-9)[:, None]) ** 2).sum()
            if misfit < least:
                least, best = misfit, (fitted / self._roots, leverage)
        return best


@dataclass(frozen=True)
class _Unknowns:
    parameters: pd.DataFrame
    weights: Floats
    outcomes: Callable[[str], Floats]
    """Of an objective: [set, alternative, part]. The parts are the means of all the replicates, and
    then of each half, if there are several."""
    are_drawn: bool
    by_chance: bool

    @classmethod
    def of(cls, results: Results) -> "_Unknowns":
        record, count = results.record, len(results.alternatives)
        names = [objective["name"] for objective in record["objectives"]]
        if not (varied := [one for one in analyses_that_made(record) if one.has_points]):
            return cls._of_sets(results)
        points, are_drawn = varied[0].fair_points(results)
        means = results.summary["mean"].to_numpy().reshape(count, -1, len(names))[:, points.index]
        return cls(
            points, np.full(len(points), 1 / len(points)),
            lambda name: means.T[names.index(name), ..., None],
            are_drawn, record["by_chance"],
        )  # fmt: skip

    @classmethod
    def _of_sets(cls, results: Results) -> "_Unknowns":
        record, sets = results.record, results.parameter_sets
        places = np.arange(
            min(len(sets), _MOST_DRAWN_SETS if record["sets_are_drawn"] else len(sets))
        )
        if len(places) < len(sets):
            places = np.sort(np.random.default_rng(0).choice(len(sets), len(places), replace=False))
        parts = [(0, 1), (0, 2), (1, 2)][: 3 if record["replicates"] > 1 else 1]

        def outcomes(objective: str) -> Floats:
            runs = by_run(results, objective).values()
            means = [[own.by_set(*part)[places] for part in parts] for own in runs]
            return np.transpose(means, (2, 0, 1))

        weights = sets["weight"].to_numpy(np.float64)[places]
        return cls(
            sets.iloc[places].drop(columns=["parameter_set", "weight"]), weights / weights.sum(),
            outcomes, record["sets_are_drawn"], record["by_chance"],
        )  # fmt: skip

    def fits(self) -> Iterator[tuple[str, _Levels | _Curve | None]]:
        yield EVERYTHING, None
        sets = len(self.weights)
        for name, values in self.parameters.items():
            if (distinct := values.nunique(dropna=False)) == 1:
                continue
            is_measured = values.dtype.kind in "if" and values.notna().all()
            is_listed = distinct <= sets / 2 or (sets <= _FEW_SETS and not self.are_drawn)
            kind = _Curve if is_measured and not is_listed else _Levels
            yield str(name), kind(values, self.weights)

    def gains(self, regrets: Floats, fit: _Levels | _Curve | None) -> tuple[float, float]:
        """`regrets` is each outcome's loss less that of the best choice now."""

        def expected(half: Floats) -> Floats:
            return half if fit is None else fit(half)[0]

        def gain(foretold: Floats, met: Floats) -> float:
            return float(self.weights @ -met[np.arange(len(met)), foretold.argmin(axis=1)])

        means, *halves = np.moveaxis(regrets, 2, 0)
        fitted, leverage = (means, None) if fit is None else fit(means)
        value = max(gain(fitted, fitted), 0) + 0.0
        if leverage is not None and (self.are_drawn or isinstance(fit, _Curve)):
            spare = np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)[:, None]
            left_out = np.where(
                np.isnan(spare), self.weights @ means, means - (means - fitted) / spare
            )
            confirmed = gain(left_out, means)
        elif not self.by_chance:
            confirmed = value
        elif halves:
            confirmed = sum(gain(expected(a), b) for a, b in (halves, halves[::-1])) / 2
        else:
            confirmed = np.nan
        return value, float(np.clip(confirmed, 0, value)) + 0.0


def information_section(results: Results) -> Section:
    title = "Value of information"
    if INFORMATION not in results.record["derived"]:
        return Section(title, [], is_appendix=True)
    what = "varied keys" if has_points(results.record) else "parameters"
    if not (table := value_of_information(results))["value"].any():
        return Section(title, [f"Knowing the {what} would change no choice."], is_appendix=True)
    words = ("objective", "among", "best now", f"knowing all the {what}", "most worth knowing")
    return Section(
        title,
        [Table(list(map(Cell, words)), list(_lines(results, table)), _CAPTION)],
        is_appendix=True,
    )


def _lines(results: Results, table: pd.DataFrame) -> Iterator[Line]:
    shares = {one["name"] for one in results.record["objectives"] if one["unit"] == "share"}
    for (objective, group, best), rows in table.groupby(["objective", "group", "best"], sort=False):

        def amount(value: float, is_share: bool = objective in shares) -> str:
            return f"{in_prose(100 * value)} points" if is_share else in_prose(value)

        whole, parts = rows.iloc[0], rows.iloc[1:]
        parts = parts[parts["confirmed"].fillna(parts["value"]) > 0].nlargest(_MOST_NAMED, "value")
        named = ", ".join(
            f"{short_key(p.parameter)} ({amount(p.value)})" for p in parts.itertuples()
        )
        note = "this includes luck" if pd.isna(sure := whole["confirmed"]) else amount(sure)
        worth = Cell(
            amount(whole["value"]), note if sure != whole["value"] and whole["value"] else ""
        )
        among = "all" if group == EVERYTHING else group
        yield Line([*map(Cell, (objective, among, best)), worth, Cell(named)], not whole["value"])
