"""Running a scenario at many values of some of its keys."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from invasim.commands.refining import to_target
from invasim.commands.saving import carry_out
from invasim.decisions.stopping import Margins, Target
from invasim.decisions.sweeps.layout import lay_out
from invasim.errors import InputError, Names, located
from invasim.experiments.documents import overridden
from invasim.experiments.parameters import ParameterSettings
from invasim.experiments.resources import Resources
from invasim.experiments.results import Results
from invasim.experiments.scenario import Location, Scenario, Source, as_scenario
from invasim.experiments.schema import validate
from invasim.experiments.sweep_settings import Design
from invasim.experiments.workers import PATIENCE
from invasim.viz.terminal import announce
from invasim.viz.wording import size_of_sweep

_SIZES = {
    "run.replicates",
    "run.engine",
    *(f"parameters.{k}" for k in ParameterSettings.model_fields),
}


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

    `vary`, `design` and `samples` take the place of those in its `[sweep]` table. The other
    arguments are those of `run`.
    """
    scenario, settings = as_scenario(scenario), {"vary": vary, "design": design, "samples": samples}
    document = overridden(
        scenario.document, {f"sweep.{key}": one for key, one in settings.items() if one is not None}
    )
    if samples is None and design and design != validate(scenario.document).sweep.design:
        document["sweep"].pop("samples", None)  # it means something else in each design
    with located(scenario.label):
        validate(document)
    first = lay_out(given := replace(scenario, document=document), only)

    for note in first.record["notes"] if progress else ():
        if note not in scenario.notes and note.startswith("Warning"):
            announce(note)

    def attempt(more: dict[str, int], resources: Resources) -> Results:
        from invasim.decisions.sweeps.running import run_sweep  # brings in Mesa, which is slow

        layout = (
            lay_out(replace(given, document=overridden(document, more)), only) if more else first
        )
        if progress:
            announce(f"Running {size_of_sweep(layout.record)}.")
        return run_sweep(layout, resources)

    target = Target.of(first.variants[0].alone, precision, max_runs, first.room)
    if target and (key := min(first.sample.spreads.keys() & _SIZES, default=None)):
        raise InputError(f"--precision sets the number of runs, so {key} cannot also be varied.")
    work, record = to_target(attempt, first.record, target)
    resources = Resources(workers, scheduler, patience)
    return carry_out(work, record, resources, out=out, force=force, progress=progress)
