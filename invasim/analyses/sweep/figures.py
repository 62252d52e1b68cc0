"""A sweep's means, arranged and drawn: response curves, heat maps and sensitivity indices."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from invasim.analyses.sweep.analysis import SWEEP
from invasim.arrays import Floats, Integers
from invasim.experiments.results.consequences import sign_of
from invasim.experiments.results.results import Results
from invasim.reporting.colours import BLUE, EMPTY_AREA, INK, LINE_STYLES, SKY
from invasim.reporting.plate import WIDTH, Plate, columns_for, ticks
from invasim.reporting.wording import brief, short_key, shortened

_MOST_LEVELS = 25
_MOST_BINS = 12
_POINTS_IN_A_BIN = 8

_MOST_OBJECTIVES = 4
_MOST_KEYS = 4
_MOST_BARS = 15
_MOST_TICKS = 5
_MAPS_IN_A_ROW = 4


class Responses:
    def __init__(self, results: Results) -> None:
        self.results, self.names = results, results.alternatives
        self.objectives = results.record["objectives"]
        self.design = SWEEP.facts(results.record)["design"]
        self.points = results.tables["points"]
        shape = len(self.names), len(self.points), len(self.objectives)
        self.means, self.errors = (
            results.summary[column].to_numpy().reshape(shape).transpose(2, 0, 1)
            for column in ("mean", "error")
        )
        """[objective, alternative, point]"""

    @cached_property
    def keys(self) -> list[str]:
        """Those that vary. The ones that by themselves move the means most come first."""
        keys = [key for key in self.points.columns[1:] if self.points[key].nunique() > 1]
        spreads = np.maximum(self.means.var(axis=2), 1e-300)
        return sorted(keys, key=lambda key: -(self.curve(key).var(axis=2) / spreads).sum())

    def classes(self, key: str, most: int = _MOST_BINS) -> tuple[Integers, list[Any]]:
        """Each point's class, and the classes' values: the key's own, or bins of like size."""
        values = self.points[key]
        is_listed = self.design == "grid" or values.nunique() <= min(_MOST_LEVELS, len(values) / 2)
        if is_listed or values.dtype.kind not in "if":
            codes, levels = pd.factorize(values, sort=values.dtype.kind in "if")
            return codes, levels.tolist()
        bins = int(np.clip(len(values) // _POINTS_IN_A_BIN, 2, most))
        codes = pd.factorize((values.rank(method="min") - 1) * bins // len(values), sort=True)[0]
        return codes, values.groupby(codes).mean().tolist()

    def curve(self, key: str) -> Floats:
        """[objective, alternative, class]: means over the other keys."""
        codes, levels = self.classes(key)
        return averaged(self.means, codes, len(levels))

    def winners(self, objective: int, means: Floats) -> Integers:
        """The best of the first axis, or -1 where it is a tie or there is no figure."""
        losses = np.nan_to_num(sign_of(self.objectives[objective]) * means, nan=np.inf)
        is_clear = (losses == losses.min(axis=0)).sum(axis=0) == 1
        return np.where(is_clear, losses.argmin(axis=0), -1)

    def foremost(self, most: int) -> list[int]:
        """For a figure with little room: no action, and then those that are most often best."""
        wins = np.zeros(len(self.names) + 1)
        for number, means in enumerate(self.means):
            np.add.at(wins, self.winners(number, means), 1)
        acting = [one["is_action"] for one in self.results.record["alternatives"]]
        return sorted(sorted(range(len(acting)), key=lambda n: (acting[n], -wins[n]))[:most])


def averaged(values: Floats, codes: Integers, classes: int) -> Floats:
    """Along the last axis, by class. An empty one is NaN."""
    sizes = np.bincount(codes, minlength=classes)
    sums = [np.bincount(codes, row, classes) for row in values.reshape(-1, len(codes))]
    return (sums / np.where(sizes > 0, sizes, np.nan)).reshape(*values.shape[:-1], classes)


def sweep_figures(responses: Responses) -> dict[str, Callable[[], Plate | None]]:
    """How to draw each."""
    moving = np.flatnonzero(np.ptp(responses.means, axis=2).any(axis=1))
    objectives = moving[:_MOST_OBJECTIVES].tolist()
    kinds: dict[str, Callable[[Responses, list[int]], Plate | None]] = {"responses": _curves}
    if len(responses.keys) > 1 and responses.design != "morris":
        kinds |= {"heat_maps": _heat_maps, "winners": _winners}
    if "indices" in responses.results.tables:
        kinds["indices"] = _indices
    return {
        name: partial(draw, responses, objectives) for name, draw in kinds.items() if objectives
    }


def _curves(responses: Responses, objectives: list[int]) -> Plate:
    keys, shown = responses.keys[:_MOST_KEYS], responses.foremost(len(LINE_STYLES))
    count = len(objectives) * len(keys)
    columns = len(keys) if len(keys) > 1 else columns_for(count, 2)
    plate = Plate((WIDTH, 0.6 + 2.3 * -(-count // columns)))
    panels = plate.panels(count, columns, gaps=(0.35 if len(keys) > 1 else 0.8, 0.55), top=0.4)
    for column, key in enumerate(keys):
        (codes, levels), curves = responses.classes(key), responses.curve(key)
        is_text = isinstance(levels[0], str)
        places = np.arange(len(levels)) if is_text else np.array(levels)
        for row, objective in enumerate(objectives):
            axes = panels[row * len(keys) + column]
            for alternative, (colour, dashes) in zip(shown, LINE_STYLES, strict=False):
                means = curves[objective, alternative]
                marker = "o" if len(levels) <= 25 else ""
                axes.plot(
                    places, means, linestyle=dashes, color=colour, marker=marker, markersize=3
                )
                if responses.design == "grid" and len(responses.keys) == 1:
                    error = averaged(responses.errors[objective, alternative], codes, len(levels))
                    axes.fill_between(
                        places, means - error, means + error, color=colour, alpha=0.15, linewidth=0
                    )
            if is_text:
                _label_classes(axes.xaxis, levels)
                axes.set_xlim(-0.5, len(levels) - 0.5)
            if column:
                axes.sharey(panels[row * len(keys)])
                axes.tick_params(labelleft=False)
            else:
                axes.set_ylabel(shortened(responses.objectives[objective]["name"]))
            axes.yaxis.set_major_formatter(ticks(share=_is_share(responses, objective)))
            axes.set_xlabel(shortened(short_key(key), 32))
            axes.grid(axis="y")
    pairs = zip(shown, LINE_STYLES, strict=False)
    plate.key(
        [(Line2D([], [], color=c, linestyle=d), _name(responses, n, shown)) for n, (c, d) in pairs]
    )
    return plate


def _heat_maps(responses: Responses, objectives: list[int]) -> Plate:
    shown, (means, levels) = responses.foremost(_MAPS_IN_A_ROW), _surface(responses)
    plate = Plate((WIDTH, 0.3 + 2.5 * len(objectives)))
    count, margins = len(shown) * len(objectives), {"left": 0.9, "right": 1.1, "top": 0.3}
    panels = plate.panels(count, len(shown), gaps=(0.15, 0.8), **margins)
    for row, objective in enumerate(objectives):
        own, in_row = means[objective, shown], panels[row * len(shown) :][: len(shown)]
        limits = {"vmin": np.nanmin(own), "vmax": np.nanmax(own)}
        for column, (axes, alternative) in enumerate(zip(in_row, shown, strict=True)):
            image = _cells(axes, own[column], responses, levels, not column, **limits)
            axes.set_title(shortened(responses.names[alternative], 24), loc="left", y=1, pad=4)
        box = in_row[-1].get_position()
        bar = plate.colorbar(image, plate.add_axes((box.x1 + 0.012, box.y0, 0.014, box.height)))
        bar.set_label(shortened(responses.objectives[objective]["name"]))
        bar.ax.yaxis.set_major_formatter(ticks(share=_is_share(responses, objective)))
        bar.ax.tick_params(length=0, labelsize=8)
    return plate


def _winners(responses: Responses, objectives: list[int]) -> Plate | None:
    means, levels = _surface(responses)
    best = np.array([responses.winners(number, means[number]) for number in objectives])
    if all(len(np.unique(own[own >= 0])) < 2 for own in best):
        return None
    wins = np.bincount(best[best >= 0], minlength=len(responses.names))
    shown = sorted(n for n in np.argsort(-wins, kind="stable")[: len(LINE_STYLES)] if wins[n])
    colours = [colour for colour, _ in LINE_STYLES[: len(shown)]]
    shades = np.full(len(wins) + 1, len(shown))
    shades[shown] = np.arange(len(shown))
    plate = Plate((WIDTH, 3.2))
    panels = plate.panels(len(objectives), max(len(objectives), 2), left=0.9, gaps=(0.15, 0))
    palette = {
        "cmap": ListedColormap([*colours, EMPTY_AREA]),
        "vmin": -0.5,
        "vmax": len(shown) + 0.5,
    }
    for column, (axes, objective) in enumerate(zip(panels, objectives, strict=True)):
        _cells(axes, shades[best[column]], responses, levels, not column, **palette)
        axes.set_title(shortened(responses.objectives[objective]["name"]), loc="left", y=1, pad=4)
    entries = [
        (Patch(color=c), _name(responses, n, shown)) for n, c in zip(shown, colours, strict=True)
    ]
    plate.key(
        [*entries, *[(Patch(color=EMPTY_AREA), "other, or tied")] * (len(shown) in shades[best])]
    )
    return plate


def _indices(responses: Responses, objectives: list[int]) -> Plate:
    table, shown = responses.results.tables["indices"], responses.foremost(_MAPS_IN_A_ROW)
    is_sobol = responses.design == "sobol"
    main, part = ("total", "first") if is_sobol else ("mu_star", "sigma")
    shares = table[main] / table.groupby(["alternative", "objective"])[main].transform("max")
    keys = list(shares.groupby(table["key"]).mean().sort_values().index[-_MOST_BARS:])
    plate = Plate((WIDTH, 0.6 + (0.85 + 0.2 * len(keys)) * len(objectives)))
    panels = iter(
        plate.panels(len(shown) * len(objectives), len(shown), left=1.7, gaps=(0.3, 0.75))
    )
    rows, places = (
        table.set_index(["objective", "alternative", "key"]).sort_index(),
        range(len(keys)),
    )
    for name in (responses.objectives[number]["name"] for number in objectives):
        widest = 1 if is_sobol else rows.loc[name, [main, part]].max(axis=None) or 1
        for column, alternative in enumerate(shown):
            axes, own = next(panels), rows.loc[name, responses.names[alternative]].loc[keys]
            errors = {"xerr": own[f"{main}_error"].fillna(0), "error_kw": {"linewidth": 0.8}}
            axes.barh(places, own[main], 0.7, color=SKY, ecolor=INK, **errors)
            axes.plot(
                own[part].clip(0, widest * 1.15),
                places,
                "D",
                color=BLUE,
                markersize=4,
                clip_on=False,
            )
            axes.set_yticks(places, [shortened(short_key(key), 26) * (not column) for key in keys])
            axes.set(xlim=(0, widest * 1.15), ylim=(-0.6, len(keys) - 0.4), xlabel=shortened(name))
            axes.set_title(shortened(responses.names[alternative], 24), loc="left", y=1, pad=4)
            axes.grid(axis="x")
    labels = ("total", "first order") if is_sobol else ("mean size of effect", "its SD")
    marks = Patch(color=SKY), Line2D([], [], color=BLUE, marker="D", markersize=4, linestyle="")
    plate.key(list(zip(marks, labels, strict=True)))
    return plate


def _surface(responses: Responses) -> tuple[Floats, list[list[Any]]]:
    """[objective, alternative, second key, first key], and the values of the first and second."""
    most = max(2, min(8, int(math.sqrt(len(responses.points) / 8))))
    (across, xs), (up, ys) = (responses.classes(key, most) for key in responses.keys[:2])
    means = averaged(responses.means, up * len(xs) + across, len(xs) * len(ys))
    return means.reshape(*means.shape[:2], len(ys), len(xs)), [xs, ys]


def _cells(
    axes: Axes, values: Floats, responses: Responses, levels: list[list[Any]], is_first: bool,
    **colouring: Any,
) -> Any:  # fmt: skip
    image = axes.imshow(values, origin="lower", aspect="auto", interpolation="none", **colouring)
    for axis, key, own in zip((axes.xaxis, axes.yaxis), responses.keys, levels, strict=False):
        _label_classes(axis, own)
        axis.set_label_text(shortened(short_key(key)) * (is_first or axis is axes.xaxis))
    axes.tick_params(labelleft=is_first)
    return image


def _label_classes(axis: Axis, levels: list[Any]) -> None:
    is_text = isinstance(levels[0], str)
    places = range(0, len(levels), -(-len(levels) // (2 * _MOST_TICKS if is_text else _MOST_TICKS)))
    shown = (levels[place] for place in places)
    labels = [shortened(one, 12) if is_text else brief(float(f"{one:.3g}")) for one in shown]
    axis.set_ticks(places, labels)


def _is_share(responses: Responses, objective: int) -> bool:
    return responses.objectives[objective]["unit"] == "share"


def _name(responses: Responses, alternative: int, shown: list[Any]) -> str:
    return shortened(responses.names[alternative], 28 if len(shown) < 5 else 17)
