"""A quantity through time, in a panel for each alternative."""

from collections.abc import Sequence
from typing import Any

from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from invasim.viz.colours import BLUE, INK
from invasim.viz.figures.plate import WIDTH, Plate, columns_for, ticks
from invasim.viz.sheet import Row, Sheet
from invasim.viz.wording import shortened

_RATIO_FOR_LOG = 100
_BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.2, "linewidth": 0}


def trajectories(sheet: Sheet, rows: Sequence[Row], quantity: str, label: str) -> Plate:
    tracks = sheet.tracks(quantity)
    idle = sheet.no_action if any(row.is_action for row in rows) else None
    rows = [row for row in rows if row != idle] if len(rows) > 4 else rows
    shown = [tracks[row.name] for row in (*rows, *filter(None, [idle]))]
    top = max(max(track["q975"].max(), track["mean"].max()) for track in shown) or 1
    peaks = [track["mean"].iloc[len(track) // 2 :].max() for track in shown]
    start = shown[0]["mean"].iloc[0]
    is_share = quantity == "occupied"
    is_log = not is_share and top > 1000 and max(peaks) > _RATIO_FOR_LOG * min(start, *peaks)
    bottom = min(track["q025"].min() for track in shown)
    limits = (bottom / 2 * (bottom > 2), top * 2) if is_log else (0, top * 1.04)

    columns = columns_for(len(rows), 4)
    plate = Plate((WIDTH, 0.8 + (1.85 if len(rows) > 2 else 2.6) * -(-len(rows) // columns)))
    panels = plate.panels(len(rows), columns)
    for index, (axes, row) in enumerate(zip(panels, rows, strict=True)):
        track = tracks[row.name]
        axes.fill_between(track["years"], track["q025"], track["q975"], **_BAND)
        axes.fill_between(track["years"], track["q25"], track["q75"], **_BAND)
        axes.plot(track["years"], track["mean"], color=BLUE, linewidth=1.5)
        if idle and row != idle:
            axes.plot(track["years"], tracks[idle.name]["mean"], "--", color=INK, linewidth=0.9)
        if is_log:
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            powers = [10.0**p for p in range(len(f"{top:.0f}")) if 10.0**p >= limits[0]]
            axes.yaxis.set_major_locator(FixedLocator(powers, nbins=5))
            axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(ticks(share=is_share))
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
        axes.set(xlim=(0, track["years"].max()), ylim=limits)
        axes.set_title(row.label(24), loc="left", y=1, pad=4)
        axes.grid(axis="y")
        axes.tick_params(labelleft=index % columns == 0)
    plate.supxlabel("years from the start", size=9)
    plate.supylabel(shortened(label, 32) + ", log scale" * bool(is_log), size=9, x=0.005)
    entries = [
        (Line2D([], [], color=BLUE), "mean"),
        *[
            (Patch(color=BLUE, alpha=0.36, linewidth=0), "middle half of runs"),
            (Patch(**_BAND), "middle 95%"),
        ]
        * (sheet.runs > 1),
        *[(Line2D([], [], color=INK, linestyle="--"), "mean with no action")] * bool(idle),
    ]
    plate.key(entries)
    return plate
