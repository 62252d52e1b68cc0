"""The figures of a run."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeAlias

from invasim.decisions.eradication import objective_of
from invasim.engine.threads import threads
from invasim.errors import InputError, as_names, unknown
from invasim.experiments.results import Results
from invasim.experiments.workers.forks import Forks, can_fork
from invasim.experiments.workers.pool import Tell, one_by_one
from invasim.viz.figures.differences import differences
from invasim.viz.figures.eradication import eradication_curves
from invasim.viz.figures.maps import Atlas, owner_maps
from invasim.viz.figures.monitoring import biases
from invasim.viz.figures.plans import plan_figures
from invasim.viz.figures.plate import Plate, house_look
from invasim.viz.figures.sweeps import sweep_figures
from invasim.viz.figures.tradeoffs import tradeoffs
from invasim.viz.figures.trajectories import trajectories
from invasim.viz.responses import Responses
from invasim.viz.sheet import Row, Sheet

MOST_PANELS = 12

Drawer: TypeAlias = Callable[[], Mapping[str, Plate | None]]


def figures(results: Results, *, only: Iterable[str] | str | None = None) -> dict[str, Plate]:
    """The report's figures as matplotlib objects, by name. Any that would be empty is left out.

    Trajectories and maps show `only` these alternatives, or else up to 12 of the foremost.
    """
    if "sweep" in results.record and only is None:
        return sweep_figures(Responses(results))
    sheet = Sheet(results)
    if only is None:
        return drawn(sheet)
    by_name = {row.name: row for row in sheet.rows}
    if not (names := list(dict.fromkeys(as_names(only)))):
        raise InputError("name at least one alternative.")
    for name in names:
        if name not in by_name:
            raise unknown("alternative", name, by_name)
    return drawn(sheet, [by_name[name] for name in names])


def drawn(sheet: Sheet, chosen: list[Row] | None = None) -> dict[str, Plate]:
    return {name: plate for draw in _drawers(sheet, chosen) for name, plate in _plates(draw)}


def drawings(sheet: Sheet) -> dict[str, str]:
    """The same figures as SVG. They take seconds, so each core draws some."""

    def work(number: int, tell: Tell) -> dict[str, str]:
        return {name: plate.svg() for name, plate in _plates(drawers[number])}

    numbers = range(len(drawers := _drawers(sheet, None)))
    each = Forks(work).each if can_fork() and threads() > 1 else partial(one_by_one, work)
    return {name: svg for _, own in each(numbers, lambda *_: None) for name, svg in own.items()}


def _plates(draw: Drawer) -> list[tuple[str, Plate]]:
    with house_look():
        return [(name, plate) for name, plate in draw().items() if plate is not None]


def _drawers(sheet: Sheet, chosen: list[Row] | None) -> list[Drawer]:
    rows, tables = chosen or sheet.foremost(MOST_PANELS), sheet.results.tables
    drawers: list[Drawer] = [
        lambda: {"abundance": trajectories(sheet, rows, *_abundance(sheet.results))},
    ]
    if sheet.is_mapped:
        atlas = Atlas(sheet, rows)
        drawers += [
            lambda: {"occupied": trajectories(sheet, rows, "occupied", "sites invaded")},
            lambda: {"density_maps": atlas.density()},
            lambda: {"chance_maps": atlas.chance()},
            lambda: {"work_maps": atlas.work()},
        ]
    drawers += [
        lambda: {"differences": differences(sheet)},
        lambda: {"tradeoffs": tradeoffs(sheet)},
    ]
    if objective_of(sheet.results.record, "eradicated"):
        drawers.append(lambda: {"eradication": eradication_curves(sheet, chosen)})
    if "plans" in tables:
        drawers.append(lambda: plan_figures(sheet, MOST_PANELS))
    if "monitoring" in tables:
        drawers.append(lambda: {"biases": biases(sheet, rows)})
    if "owners" in tables:
        drawers.append(lambda: {"owner_maps": owner_maps(sheet, rows)})
    return drawers


def _abundance(results: Results) -> tuple[str, str]:
    """Of the group that the objectives are about, since eggs or seeds would swamp it."""
    quantities = set(results.timeseries["quantity"])
    for objective in results.record["scenario"]["objectives"].values():
        if (quantity := f"abundance_{objective.get('stages')}") in quantities:
            return quantity, f"number of {objective['stages']}"
    return "abundance", "number, all stages"
