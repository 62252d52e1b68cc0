"""Comparing a scenario's alternatives."""

import re
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from invasim.decisions.consequences import consequence_table
from invasim.errors import InputError
from invasim.experiments.examples import DEFAULT_EXAMPLE
from invasim.experiments.folders import OutputFolder
from invasim.experiments.provenance import describe_run
from invasim.experiments.results import FILES, Results, load_results, write_results
from invasim.experiments.scenario import Location, Scenario, Source, load_scenario
from invasim.experiments.spreadsheets import write_csv
from invasim.viz.terminal import progress_bar

REPORT = "report.html"
_CONSEQUENCES = "consequences.csv"


def run(
    scenario: Scenario | Source = DEFAULT_EXAMPLE,
    *,
    only: Iterable[str] | str | None = None,
    out: Location | None = None,
    force: bool = False,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run every alternative, or `only` those named, and save the results if `out` is given.

    `workers` is the most cores to use. `force` lets the results replace another run's.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    names = scenario.chosen(only)
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    if out is not None:
        _folder(out, describe_run(scenario, names), force).require_free()
    with progress_bar(shown=progress) as report:
        from invasim.experiments.ensemble import run_ensemble  # brings in Mesa, which is slow

        results = run_ensemble(scenario, names, workers=workers, progress=report)
    if out is not None:
        save_results(results, out, force=force)
    return results


def save_results(results: Results, out: Location, *, force: bool = False) -> None:
    """Write what `invasim run` writes. Another run's results are replaced only with `force`."""
    from invasim.viz.report.run_report import run_report  # brings in matplotlib, which is slow

    folder = _folder(out, results.record, force)
    if not force and not folder.in_the_way() and _holds_other_values(folder.path, results):
        raise InputError(
            f'"{out}" holds other results of the same scenario, so its Python must have changed. '
            "Choose another folder, or pass force=True to replace them."
        )
    with folder.writing() as staging:
        write_results(results, staging)
        write_csv(consequence_table(results), staging / _CONSEQUENCES)
        (staging / REPORT).write_text(run_report(results).html(), encoding="utf-8")


def free_folder(scenario: Scenario, only: Iterable[str] | None) -> Path:
    """The first of results/NAME, results/NAME-2 and so on that holds no other run."""
    record = describe_run(scenario, scenario.chosen(only))
    stem = re.sub(r"[^\w-]+", "-", Path(scenario.label).stem)
    paths = (Path("results", stem + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(path for path in paths if not _folder(path, record, False).in_the_way())


def _folder(out: Location, record: dict[str, Any], force: bool) -> OutputFolder:
    files = (REPORT, _CONSEQUENCES, *record["maps"], *FILES)
    inputs = set(record["input_hashes"].values())
    return OutputFolder(Path(out), files, record["fingerprint"], inputs, force)


def _holds_other_values(path: Path, results: Results) -> bool:
    """Rules defined in a notebook can change while the fingerprint does not."""
    try:
        return not load_results(path).runs.equals(results.runs)
    except InputError:
        return False
