"""Running a scenario at many values of some of its keys, each point being checked first."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from invasim.analyses.compare.precision import Margins, Target, to_target
from invasim.analyses.sweep.analysis import SWEEP, Design, SweepFacts, size_of_sweep
from invasim.analyses.sweep.designs import DEFAULT_SAMPLES, Sample, idle_keys, spreads_of
from invasim.analyses.sweep.offers import (
    FOUND,
    may_want_offers,
    wanted_offers,
    warnings_of,
    with_offers,
)
from invasim.analyses.sweep.running import MAX_ROWS, MOST_WITH_SERIES, Layout, run_sweep
from invasim.analyses.sweep.variants import Variant, variants
from invasim.errors import InputError, Names, as_names, located
from invasim.experiments.ensemble.dispatch import Resources
from invasim.experiments.results.record import RunRecord, describe_run, fingerprinted
from invasim.experiments.results.results import Results
from invasim.experiments.scenario.documents import overridden
from invasim.experiments.scenario.loading import Location, Scenario, Source, as_scenario
from invasim.experiments.scenario.parameters import Listed, ParameterSettings
from invasim.experiments.scenario.schema import validate
from invasim.experiments.storage.saving import carry_out
from invasim.experiments.workers import PATIENCE
from invasim.reporting.terminal import announce

_SIZES = {
    "run.replicates",
    "run.engine",
    *(f"parameters.{k}" for k in ParameterSettings.model_fields),
}


_RUNS_AT_A_SAMPLED_POINT = 10


def sweep(
    scenario: Scenario | Source,
    vary: Mapping[str, Any] | None = None,
    *,
    design: Design | None = None,
    samples: int | None = None,
    only: Names = None,
    precision: Margins | None = None,
    max_runs: int | None = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    patience: float = PATIENCE,
    progress: bool = True,
) -> Results:
    """Run a scenario at each point of a design. The results have a column for each key.

    Args:
        scenario: a `Scenario`, or anything that `load_scenario` takes.
        vary: for each parameter or dotted key: a list of values, a range or a distribution. This
            and the next two take the place of those in its `[sweep]` table.
        design: "grid", "latin_hypercube", "sobol" or "morris".
        samples: the values of each range in a grid, or the size of another design.
        only: the names of some alternatives. A plan or an outcome of the game is found at each
            point.
        precision, max_runs, out, force, workers, scheduler, patience, progress: as for `run`.

    Example::

        invasim.sweep("methow", {"capture": [0.03, 0.06]})
    """
    scenario, settings = as_scenario(scenario), {"vary": vary, "design": design, "samples": samples}
    document = overridden(
        scenario.document, {f"sweep.{key}": one for key, one in settings.items() if one is not None}
    )
    if samples is None and design and design != SWEEP.written_in(scenario.document).design:
        document["sweep"].pop("samples", None)  # it means something else in each design
    with located(scenario.label):
        validate(document)
    first = lay_out(given := replace(scenario, document=document), only, workers, progress)

    for note in first.record["notes"] if progress else ():
        if note not in scenario.notes and note.startswith("Warning"):
            announce(note)

    def attempt(more: dict[str, int], resources: Resources) -> Results:
        layout = first
        if more:
            layout = lay_out(replace(given, document=overridden(document, more)), only, workers)
        if progress:
            announce(f"Running {size_of_sweep(layout.record)}.")
        return run_sweep(layout, resources)

    target = Target.of(first.variants[0].alone, precision, max_runs, first.room)
    if target and (key := min(first.sample.spreads.keys() & _SIZES, default=None)):
        raise InputError(f"--precision sets the number of runs, so {key} cannot also be varied.")
    work, record = to_target(attempt, first.record, target)
    resources = Resources(workers, scheduler, patience)
    return carry_out(work, record, resources, out=out, force=force, progress=progress)


def lay_out(
    scenario: Scenario, only: Names, workers: int | None = None, progress: bool = False
) -> Layout:
    """Every point is checked here, before any is run."""
    settings = SWEEP.written_in(scenario.document)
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
    together = len(points) > MOST_WITH_SERIES and not may_want_offers(scenario, only, spreads)
    built = variants(scenario, points, runs, together=together)
    first = built[0].alone
    for other in (variant.alone for variant in built):
        if _names_in(other) != _names_in(first):
            raise InputError(
                f"{other.label}: every point needs the same alternatives and objectives."
            )
    offers, tables = wanted_offers(first, only, spreads), {}
    own = only and [name for name in as_names(only) if name not in offers]
    names = [*(first.chosen(own) if own or not (only and offers) else ()), *offers]
    with located(f"{scenario.label}: sweep"):
        warnings = _require_effect(built, list(spreads) if settings.vary else [], names)
    if first.run.record:
        warnings.append(
            "Warning: a sweep keeps no maps or other records, so `run.record` is not used."
        )
    if offers:
        built, tables[FOUND] = with_offers(built, offers, workers, progress)
        warnings += warnings_of(tables[FOUND])
    record = _record(scenario, sample, built, names, warnings, tables)
    if (rows := SWEEP.facts(record)["runs"] * len(names)) > MAX_ROWS:
        raise InputError(f"the sweep makes {rows:,} runs in all, and the limit is {MAX_ROWS:,}.")
    return Layout(sample, built, names, record, tables)


def _names_in(scenario: Scenario) -> list[str]:
    return [*scenario.alternatives, *scenario.objectives, *scenario.offered]


def _require_effect(built: list[Variant], keys: list[str], names: list[str]) -> list[str]:
    """A key that only `only` leaves idle gets a warning, so long as another has some effect."""

    def idle_at_every_point(names: Collection[str]) -> dict[str, str]:
        idle = idle_keys(built[0].alone, keys, names)
        for variant in built[1:]:
            idle = idle and idle_keys(variant.alone, idle, names)
        return idle

    idle = idle_at_every_point(names)
    refused = (
        idle
        if len(idle) == len(keys)
        else idle_at_every_point([*built[0].alone.alternatives, *names])
    )
    for key, why in refused.items():
        raise InputError(f"{key}: varying this would change nothing: {why}.")
    return [f"Warning: varying {key} changes nothing: {why}." for key, why in idle.items()]


def _record(
    scenario: Scenario,
    sample: Sample,
    built: list[Variant],
    names: list[str],
    warnings: list[str],
    tables: Collection[str],
) -> RunRecord:
    facts: SweepFacts = {
        "design": sample.design,
        "keys": list(sample.spreads),
        "text_keys": list(sample.points.select_dtypes(exclude="number")),
        "points": len(sample.points),
        "runs": sum(one.alone.runs * len(one.points) for one in built),
    }
    record = SWEEP.with_facts(describe_run(built[0].alone, names), facts)
    has_indices = sample.design in ("sobol", "morris")
    settled = {"sweep.design": sample.design, "run.seed": scenario.run.seed}
    record |= {
        "scenario": overridden(scenario.document, settled),
        "input_hashes": {k: v for one in built for k, v in one.alone.inputs.hashes.items()},
        "notes": list(dict.fromkeys([*scenario.notes, *record["notes"], *warnings])),
        "tables": [f"{name}.csv" for name in ("points", *["indices"] * has_indices, *tables)],
        "derived": SWEEP.derived_files(record),
        "maps": [],
    }
    return fingerprinted(record)
