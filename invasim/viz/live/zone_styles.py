"""How the outlines of zones are told apart: by their dashes as well as their colours."""

from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

from invasim.viz.colours import GREEN, INK, PINK
from invasim.viz.live.zones import Outline


class Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]
    """In line widths."""


_TERRITORY = Style("#8A7650", (2, 1))
_ZONES = (Style(GREEN, (5, 3)), Style(INK, (1, 2.5)), Style(PINK, (8, 2, 1, 2)), Style(INK, (9, 4)))


def styled(outlines: Iterable[Outline]) -> list[tuple[Outline, Style]]:
    styles = cycle(_ZONES)
    return [(one, _TERRITORY if one.is_territory else next(styles)) for one in outlines]
