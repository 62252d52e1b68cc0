"""What the figures share: a look, a layout in inches, and their form inside a page."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator

from invasim.reporting.colours import EMPTY_AREA, EMPTY_LINE, GREY, INK
from invasim.reporting.wording import brief

WIDTH = 9.6
"""Inches."""

_LOOK: dict[Any, Any] = {
    "font.family": ["sans-serif"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "text.parse_math": False,  # users' names may hold dollar signs
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": EMPTY_LINE,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": EMPTY_AREA,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the reader's browser has letters that matplotlib's font lacks
    "svg.hashsalt": "invasim",
}


@contextmanager
def house_look() -> Iterator[None]:
    with rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Plate(Figure):
    """A figure laid out in inches, which takes half the time of a constrained layout."""

    def panels(
        self,
        count: int,
        columns: int,
        *,
        left: float = 0.75,
        right: float = 0.15,
        gaps: tuple[float, float] = (0.2, 0.45),
        top: float = 0.65,
        bottom: float = 0.5,
    ) -> list[Axes]:
        """`gaps` are across and down."""
        (width, height), rows = self.get_size_inches(), -(-count // columns)
        across = (width - left - right - gaps[0] * (columns - 1)) / columns
        down = (height - top - bottom - gaps[1] * (rows - 1)) / rows
        panels = []
        for row, column in (divmod(index, columns) for index in range(count)):
            x, y = left + column * (across + gaps[0]), top + down + row * (down + gaps[1])
            axes = self.add_axes((x / width, 1 - y / height, across / width, down / height))
            axes.tick_params(length=0, labelsize=8, labelcolor=GREY)
            for axis, inches in ((axes.xaxis, across * 0.6), (axes.yaxis, down)):
                axis.set_major_locator(
                    MaxNLocator(max(4, int(inches * 1.7)), steps=[1, 2, 2.5, 5, 10])
                )
                axis.set_major_formatter(ticks())
            panels.append(axes)
        return panels

    def key(self, entries: Sequence[tuple[Artist, str]], title: str = "") -> None:
        """A legend along the top."""
        handles, labels = zip(*entries, strict=True)
        self.legend(
            handles, labels, loc="upper center", ncols=min(len(labels), 8), title=title,
            handlelength=1.5, handletextpad=0.5, columnspacing=1.2, fontsize=8.5, borderaxespad=0,
        )  # fmt: skip

    def svg(self) -> str:
        drawing = io.StringIO()
        with house_look():
            self.savefig(drawing, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
        return drawing.getvalue()

    def _repr_svg_(self) -> str:
        """For a notebook in which pyplot has not been set up."""
        return self.svg()


def ticks(*, share: bool = False) -> Formatter:
    return FuncFormatter(lambda value, _: f"{100 * value:.4g}%" if share else brief(value))


def columns_for(count: int, most: int) -> int:
    """As few as need no more rows, so that the last row is well filled."""
    return -(-count // -(-count // most))
