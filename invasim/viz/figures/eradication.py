"""The chance that the invader is gone, through time, for each alternative."""

import textwrap
from collections.abc import Sequence
from itertools import product

from invasim.decisions.eradication import objective_of
from invasim.viz.colours import BLUE, GREEN, INK, ORANGE, PINK, RED
from invasim.viz.figures.plate import WIDTH, Plate, ticks
from invasim.viz.sheet import Row, Sheet

_STYLES = [(c, d) for d, c in product(("-", "--", ":"), (BLUE, RED, GREEN, PINK, ORANGE, INK))]


def eradication_curves(sheet: Sheet, rows: Sequence[Row] | None) -> Plate | None:
    """Of some alternatives, or else of the likeliest. Any that never eradicates it is left out."""
    tracks = sheet.tracks("eradicated")
    ranked = sorted(rows or sheet.rows, key=lambda row: -tracks[row.name]["mean"].mean())
    if not (shown := [row for row in ranked if tracks[row.name]["mean"].any()][: len(_STYLES)]):
        return None
    plate = Plate((WIDTH, 4.2))
    (axes,) = plate.panels(1, 1, top=0.15, bottom=0.55, right=3.1)
    for row, (colour, dashes) in zip(shown, _STYLES, strict=False):
        track, label = tracks[row.name], row.label(34)
        axes.plot(track["years"], track["mean"], dashes, color=colour, label=label)
    axes.set(xlim=(0, sheet.results.calendar.years), ylim=(0, 1.02))
    axes.set(xlabel="years from the start", ylabel=_label(sheet))
    axes.yaxis.set_major_formatter(ticks(share=True))
    axes.grid()
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize=8.5, handlelength=2.5)
    return plate


def _label(sheet: Sheet) -> str:
    record = sheet.results.record
    name = objective_of(record, "eradicated")
    if not record["scenario"]["objectives"][name].keys() & {"stages", "within"}:
        return "chance that none is left"
    meaning = next(one["meaning"] for one in record["objectives"] if one["name"] == name)
    return textwrap.shorten(meaning.replace(" at the end", ""), 55, placeholder="…")
