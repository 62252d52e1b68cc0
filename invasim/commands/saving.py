"""Writing a command's results into a folder, with their report."""

import re
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from invasim.decisions.consequences import consequence_table
from invasim.decisions.eradication import eradication_table
from invasim.errors import InputError
from invasim.experiments.effort_maps import write_effort_maps
from invasim.experiments.folders import OutputFolder
from invasim.experiments.provenance import ERADICATION
from invasim.experiments.results import Results, load_results, result_files, write_results
from invasim.experiments.scenario import Location
from invasim.experiments.spreadsheets import write_csv

REPORT = "report.html"
_CONSEQUENCES = "consequences.csv"


def save_results(results: Results, out: Location, *, force: bool = False) -> None:
    """Write what a command writes. Another run's results are replaced only with `force`."""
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
        if ERADICATION in results.record["derived"]:
            write_csv(eradication_table(results), staging / ERADICATION)
        if "plans" in results.tables:
            write_effort_maps(results, staging)
        (staging / REPORT).write_text(run_report(results).html(), encoding="utf-8")


def require_free(out: Location | None, record: dict[str, Any], *, force: bool) -> None:
    """Before the work, so that none is wasted."""
    if out is not None:
        _folder(out, record, force).require_free()


def free_folder(name: str, record: dict[str, Any]) -> Path:
    return first_free(name, lambda path: _folder(path, record, False))


def first_free(name: str, folder_at: Callable[[Path], OutputFolder]) -> Path:
    """The first of results/NAME, results/NAME-2 and so on that holds no other run."""
    stem = re.sub(r"[^\w-]+", "-", name)
    paths = (Path("results", stem + (f"-{number}" if number > 1 else "")) for number in count(1))
    return next(path for path in paths if not folder_at(path).in_the_way())


def _folder(out: Location, record: dict[str, Any], force: bool) -> OutputFolder:
    files = (REPORT, _CONSEQUENCES, *record["derived"], *result_files(record))
    inputs = set(record["input_hashes"].values())
    return OutputFolder(Path(out), files, record["fingerprint"], inputs, force)


def _holds_other_values(path: Path, results: Results) -> bool:
    """Rules defined in a notebook can change while the fingerprint does not."""
    try:
        return not load_results(path).runs.equals(results.runs)
    except InputError:
        return False
