"""Making more runs until the means are as precise as was asked."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from invasim.errors import InputError, counted, located, unknown
from invasim.experiments.ensemble.dispatch import Resources
from invasim.experiments.results.monte_carlo_error import Precision, basis_of
from invasim.experiments.results.record import RunRecord, fingerprinted
from invasim.experiments.results.results import Results, extended
from invasim.experiments.scenario.loading import Scenario
from invasim.experiments.scenario.parameters import DEFAULT_SETS
from invasim.model.blueprint import MAX_RUNS
from invasim.reporting.document import Finding
from invasim.reporting.wording import in_prose, percent, series

Margins: TypeAlias = float | Mapping[str, float]

DEFAULT_MAX_RUNS = 100_000

_FEWEST_UNITS = 10
_TO_SPARE = 1.3  # so that the next try seldom falls just short
_MOST_GROWTH = 100


@dataclass(frozen=True)
class Target:
    """For half of each mean's 95% interval.

    One number is a share of each objective's largest mean, so that an alternative near 0 does not
    run for ever. Numbers by objective are in its own units.
    """

    margins: Margins
    max_runs: int

    @classmethod
    def of(
        cls, scenario: Scenario, margins: Margins | None, max_runs: int | None, room: int = MAX_RUNS
    ) -> "Target | None":
        if margins is None:
            if max_runs is not None:
                raise InputError("--max-runs applies only with --precision.")
            return None
        with located("--precision"):
            _check(margins, scenario)
        most = min(max(DEFAULT_MAX_RUNS, scenario.runs), room) if max_runs is None else max_runs
        if not scenario.runs <= most <= room:
            raise InputError(
                f"--max-runs must be from the {scenario.runs:,} runs of the first try to {room:,}."
            )
        return cls(dict(margins) if isinstance(margins, Mapping) else margins, most)

    def added_to(self, record: RunRecord) -> RunRecord:
        return fingerprinted(_with_precision(record, vars(self)))

    def reach(self, attempt: Callable[[dict[str, int]], Results], record: RunRecord) -> Results:
        """Each `attempt` takes overrides and starts afresh, so the last is an ordinary run."""
        overrides: dict[str, int] = {}
        while True:
            results = attempt(overrides)
            excess = self._excess(results)
            if not (overrides := self._more(results.record, excess)):
                facts = vars(self) | {"is_reached": bool(excess <= 1)}
                return extended(results, _with_precision(record, facts), {})

    def _excess(self, results: Results) -> float:
        """How many times as wide as wanted the worst interval is. NaN if the runs cannot tell."""
        record, errors = results.record, _errors(results)
        if (basis := basis_of(record)) == "no chance":
            return 0
        if basis in ("one run", "lone replicates") or _units(record) < _FEWEST_UNITS:
            return math.nan
        excesses = [0.0]
        for objective in record["objectives"]:
            rows = errors[errors["objective"] == (name := objective["name"])]
            error = rows["error"].max()
            if objective["unit"] == "share" and record["by_chance"] and not rows["error"].all():
                # The runs all agree, yet could have missed an event as likely as 3 among them.
                error = max(error, 3 / (record["parameter_sets"] * record["replicates"]))
            if isinstance(self.margins, Mapping):
                excesses.append(error / self.margins.get(name, math.inf))
            elif largest := rows["mean"].abs().max():
                excesses.append(error / (self.margins * largest))
        return max(excesses)

    def _more(self, record: Mapping[str, Any], excess: float) -> dict[str, int]:
        """Sets that are drawn make most of the error, so then it is they that grow."""
        if excess <= 1:
            return {}
        by_sets, units = basis_of(record) == "drawn sets", _units(record)
        runs_in_a_unit = record["parameter_sets"] * record["replicates"] // units
        growth = min(_TO_SPARE * excess**2, _MOST_GROWTH)
        wanted = _FEWEST_UNITS if math.isnan(excess) else math.ceil(units * growth)
        if (wanted := min(wanted, self.max_runs // runs_in_a_unit)) <= units:
            return {}
        if not by_sets:
            return {"run.replicates": wanted}
        written = record["scenario"]["parameters"].get("sets", DEFAULT_SETS)
        sets = wanted // (units // written)  # each is tried with every level of other parameters
        more = {"parameters.sets": sets, "run.replicates": record["replicates"]}
        return more if sets > written else {}


def _with_precision(record: RunRecord, facts: dict[str, Any]) -> RunRecord:
    return cast(RunRecord, {**record, "precision": facts})


def _units(record: Mapping[str, Any]) -> int:
    return record["parameter_sets" if basis_of(record) == "drawn sets" else "replicates"]


def _errors(results: Results) -> pd.DataFrame:
    if "error" in (summary := results.summary):
        return summary
    pairs = zip(summary["alternative"], summary["objective"], strict=True)
    precision = Precision(results)
    mean, low, high = np.transpose([precision.mean(*pair) for pair in pairs])
    return summary.assign(error=np.maximum(high - mean, mean - low))


def _check(margins: Margins, scenario: Scenario) -> None:
    if scenario.world.parameters.are_drawn and "table" in scenario.document["parameters"]:
        raise InputError(
            "a table fixes the number of parameter sets, so the error from the distributions "
            "beside it cannot be lowered. Put their values in the table."
        )
    if not isinstance(margins, Mapping):
        if not (isinstance(margins, int | float) and 0 < margins < 1):
            raise InputError("give a share between 0 and 1, such as 0.02, or OBJECTIVE=MARGIN.")
        return
    for name, margin in margins.items():
        if name not in scenario.objectives:
            raise unknown("objective", name, scenario.objectives)
        if not (isinstance(margin, int | float) and 0 < margin < math.inf):
            raise InputError(f'the margin of "{name}" must be a number above 0.')


def to_target(
    attempt: Callable[[dict[str, int], Resources], Results],
    record: RunRecord,
    target: Target | None,
) -> tuple[Callable[[Resources], Results], RunRecord]:
    """The work of trying with more and more runs, if there is a target, and that work's record."""
    if target is None:
        return lambda resources: attempt({}, resources), record

    def work(resources: Resources) -> Results:
        def staged(more: dict[str, int]) -> Results:
            label = " x ".join(map(str, more.values()))
            return attempt(
                more, resources.for_stage(label, f"raised to {label}" if more else "trial")
            )

        return target.reach(staged, aimed)

    return work, (aimed := target.added_to(record))


def precision_findings(record: Mapping[str, Any]) -> Iterator[Finding]:
    if not (facts := record.get("precision")):
        return
    if isinstance(margins := facts["margins"], Mapping):
        wanted = series([f"{in_prose(margin)} for {name}" for name, margin in margins.items()])
    else:
        wanted = f"{percent(margins)} of each objective's largest mean"
    runs = counted(record["parameter_sets"] * record["replicates"], "run")
    if facts["is_reached"]:
        yield Finding(f"With {runs}, the Monte Carlo error is within {wanted}.")
    else:
        advice = f"It stops at {facts['max_runs']:,}. Raise --max-runs, or ask for less."
        yield Finding(f"{runs} did not bring the Monte Carlo error within {wanted}.", [advice])
