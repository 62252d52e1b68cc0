"""A mark on each landowner's territory, in the colour of what it has chosen."""

from typing import NamedTuple

import numpy as np
import shapely

from invasim.agents.owners.actions import Action
from invasim.agents.owners.roster import Roster
from invasim.arrays import Floats
from invasim.viz.colours import HARVEST_RATES, PINK


class Badges(NamedTuple):
    """Of all the owners who have made one choice."""

    action: Action
    colour: str
    owners: list[str]
    points: Floats


def badges(roster: Roster, actions: list[Action]) -> list[Badges]:
    takers: dict[Action, list[int]] = {}
    for owner in np.flatnonzero(roster.sites_held).tolist():
        takers.setdefault(actions[owner], []).append(owner)
    return [
        Badges(
            action,
            _colour(action),
            [roster.names[owner] for owner in owners],
            shapely.get_coordinates(shapely.point_on_surface(roster.shapes[owners])),
        )
        for action, owners in sorted(takers.items(), key=lambda item: item[0].pair[::-1])
    ]


def _colour(action: Action) -> str:
    if action.stock:
        return PINK
    shade = HARVEST_RATES.of(np.array(100 * action.harvest), action.harvest > 0)
    return ["white", *HARVEST_RATES.colours][shade]
