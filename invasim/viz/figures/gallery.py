"""The figures of a run."""

from collections.abc import Iterable

from invasim.decisions.eradication import objective_of
from invasim.errors import InputError, unknown
from invasim.experiments.results import Results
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
    if not (names := [only] if isinstance(only, str) else list(dict.fromkeys(only))):
        raise InputError("name at least one alternative.")
    for name in names:
        if name not in by_name:
            raise unknown("alternative", name, by_name)
    return drawn(sheet, [by_name[name] for name in names])


def drawn(sheet: Sheet, chosen: list[Row] | None = None) -> dict[str, Plate]:
    rows = chosen or sheet.foremost(MOST_PANELS)
    with house_look():
        plates = {
            "tradeoffs": tradeoffs(sheet),
            "abundance": trajectories(sheet, rows, *_abundance(sheet.results)),
            "differences": differences(sheet),
        }
        if objective_of(sheet.results.record, "eradicated"):
            plates["eradication"] = eradication_curves(sheet, chosen)
        if len(sheet.results.maps) > len(sheet.rows):  # one site makes no map
            atlas = Atlas(sheet, rows)
            plates |= {
                "occupied": trajectories(sheet, rows, "occupied", "sites invaded"),
                "density_maps": atlas.density(),
                "chance_maps": atlas.chance(),
                "work_maps": atlas.work(),
            }
        if "plans" in sheet.results.tables:
            plates |= plan_figures(sheet, MOST_PANELS)
        if "monitoring" in sheet.results.tables:
            plates["biases"] = biases(sheet, rows)
        if "owners" in sheet.results.tables:
            plates["owner_maps"] = owner_maps(sheet, rows)
    return {name: plate for name, plate in plates.items() if plate is not None}


def _abundance(results: Results) -> tuple[str, str]:
    """Of the group that the objectives are about, since eggs or seeds would swamp it."""
    quantities = set(results.timeseries["quantity"])
    for objective in results.record["scenario"]["objectives"].values():
        if (quantity := f"abundance_{objective.get('stages')}") in quantities:
            return quantity, f"number of {objective['stages']}"
    return "abundance", "number, all stages"
