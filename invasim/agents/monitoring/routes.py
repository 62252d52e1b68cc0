"""The order in which a crew goes round the sites, after Thompson (2024), chapter 4."""

from typing import Literal, TypeAlias

import numpy as np

from invasim.arrays import BySite, Flags, Integers
from invasim.landscapes.landscape import Landscape

Order: TypeAlias = Literal["linear", "epicenter", "high_invasion"]


def route(priority: Order, scores: BySite, is_open: Flags, landscape: Landscape) -> Integers:
    """[run, turn]: every site, with those that are not open last. Ties go along the tour."""
    tour = landscape.tour
    scores, is_open = np.where(is_open, scores, -np.inf)[:, tour], is_open[:, tour]
    if priority == "linear":
        keys = np.zeros(scores.shape)
    elif priority == "epicenter":
        keys = _metres_from(scores.argmax(axis=1), landscape)
    else:
        keys = _by_thirds(scores, is_open, landscape)
    return tour[np.argsort(np.where(is_open, keys, np.inf), axis=1, kind="stable")]


def _by_thirds(scores: BySite, is_open: Flags, landscape: Landscape) -> BySite:
    """The worst third along the tour, then each other third from its nearest site, and back."""
    size, places = scores.shape[1], np.arange(scores.shape[1])
    count = is_open.sum(axis=1, keepdims=True)
    from_top = size - 1 - np.argsort(np.argsort(scores, axis=1, kind="stable"), axis=1)
    thirds = (from_top >= np.maximum(count // 3, 1)) * 1 + (
        from_top >= np.maximum(2 * count // 3, 1)
    )
    keys = np.where(is_open & (thirds == 0), places, -1)
    for third, direction in ((1, 1), (2, -1)):
        members = is_open & (thirds == third)
        metres = np.where(members, _metres_from(keys.argmax(axis=1), landscape), np.inf)
        ahead = direction * (places - metres.argmin(axis=1)[:, None])
        keys = np.where(members, 2 * size * third + np.where(ahead >= 0, ahead, size - ahead), keys)
    return keys


def _metres_from(places: Integers, landscape: Landscape) -> BySite:
    """Both along the tour, and rounded so that like distances tie."""
    return landscape.metres_between(landscape.tour[places, None], landscape.tour).round(3)
