"""A sweep that is checked and ready to run."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from invasim.decisions.sweeps.designs import DEFAULT_SAMPLES, Sample
from invasim.decisions.sweeps.keys import idle_keys, spreads_of
from invasim.decisions.sweeps.variants import Variant, variants
from invasim.errors import InputError, Names, as_names, located
from invasim.experiments.documents import overridden
from invasim.experiments.provenance import INFORMATION, describe_run, fingerprinted
from invasim.experiments.scenario import Scenario
from invasim.experiments.schema import validate
from invasim.experiments.spreads import Listed
from invasim.model.engines import MAX_RUNS

MOST_WITH_SERIES = 100
MAX_ROWS = 50_000_000

_RUNS_AT_A_SAMPLED_POINT = 10


@dataclass(frozen=True, eq=False)
class Layout:
    sample: Sample
    variants: list[Variant]
    names: list[str]
    record: dict[str, Any]

    @property
    def room(self) -> int:
        """The most runs that each point could have, within the limits."""
        return min(MAX_RUNS, MAX_ROWS // len(self.names)) // len(self.sample.points)

    @property
    def has_series(self) -> bool:
        return len(self.sample.points) <= MOST_WITH_SERIES


def lay_out(scenario: Scenario, only: Names) -> Layout:
    """Every point is checked here, before any is run."""
    settings = validate(scenario.document).sweep
    with located(f"{scenario.label}: sweep"):
        spreads, design = spreads_of(scenario, settings), settings.design
        is_listed = all(isinstance(spread, Listed) for spread in spreads.values())
        if settings.samples and design == "grid" and is_listed:
            raise InputError("`samples` does not apply to a grid of listed values.")
        if "point" in scenario.objectives or spreads.keys() & scenario.objectives:
            raise InputError('an objective has the name of a key, or is "point". Rename it.')
        size = settings.samples or DEFAULT_SAMPLES[design]
        points = (sample := Sample(design, spreads, size, scenario.run.seed)).points
    runs = None if design == "grid" else _RUNS_AT_A_SAMPLED_POINT
    built = variants(scenario, points, runs, together=len(points) > MOST_WITH_SERIES)
    first = built[0].alone
    for other in (variant.alone for variant in built):
        if [*other.alternatives, *other.objectives] != [*first.alternatives, *first.objectives]:
            raise InputError(
                f"{other.label}: every point needs the same alternatives and objectives."
            )
    for name in set(as_names(only)) & scenario.plans.keys():
        raise InputError(f'"{name}" is a plan. To sweep it, save it and name it as a `timetable`.')
    names = first.chosen(only)
    with located(f"{scenario.label}: sweep"):
        warnings = _require_effect(built, list(spreads) if settings.vary else [], names)
    record = _record(scenario, sample, built, names, warnings)
    if (rows := record["sweep"]["runs"] * len(names)) > MAX_ROWS:
        raise InputError(f"the sweep makes {rows:,} runs in all, and the limit is {MAX_ROWS:,}.")
    return Layout(sample, built, names, record)


def _require_effect(built: list[Variant], keys: list[str], names: list[str]) -> list[str]:
    """A key that only `only` leaves idle gets a warning, so long as another has some effect."""

    def idle_at_every_point(names: Collection[str]) -> dict[str, str]:
        idle = idle_keys(built[0].alone, keys, names)
        for variant in built[1:]:
            idle = idle and idle_keys(variant.alone, idle, names)
        return idle

    idle = idle_at_every_point(names)
    refused = idle if len(idle) == len(keys) else idle_at_every_point(built[0].alone.alternatives)
    for key, why in refused.items():
        raise InputError(f"{key}: varying this would change nothing: {why}.")
    return [f"Warning: varying {key} changes nothing: {why}." for key, why in idle.items()]


def _record(
    scenario: Scenario, sample: Sample, built: list[Variant], names: list[str], warnings: list[str]
) -> dict[str, Any]:
    record, points = describe_run(built[0].alone, names), sample.points
    is_of_unknowns = not any(key.startswith(("alternatives", "run.")) for key in sample.spreads)
    has_choice = is_of_unknowns and len(names) > 1 and len(points) > 1 and sample.design != "morris"
    settled = {"sweep.design": sample.design, "run.seed": scenario.run.seed}
    own = {
        "sweep": {
            "design": sample.design,
            "keys": list(sample.spreads),
            "text_keys": list(points.select_dtypes(exclude="number")),
            "points": len(points),
            "runs": sum(one.alone.runs * len(one.points) for one in built),
        },
        "scenario": overridden(scenario.document, settled),
        "input_hashes": {k: v for one in built for k, v in one.alone.inputs.hashes.items()},
        "notes": list(dict.fromkeys([*scenario.notes, *record["notes"], *warnings])),
        "tables": ["points.csv", *["indices.csv"] * (sample.design in ("sobol", "morris"))],
        "derived": [INFORMATION] * has_choice,
        "maps": [],
    }
    return fingerprinted(record | own)
