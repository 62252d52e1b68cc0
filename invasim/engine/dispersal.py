"""The operator that says where leavers land."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from invasim.arrays import Floats, Integers
from invasim.errors import InputError
from invasim.landscapes.landscape import OFF_MAP

ROUNDING = 1e-9
"""How far from 1 a sum of shares may be and still count as 1."""


class Dispersal:
    """Links between sites, with the share of a site's leavers that takes each link.

    Sites are positions on the site axis, and the destination -1 is off the map. `shares` is
    [link] or [replicate, link]. Each site's shares add up to 1; a site with no link keeps its own.
    """

    def __init__(
        self, sites: int, sources: ArrayLike, destinations: ArrayLike, shares: ArrayLike
    ) -> None:
        starts, ends = np.asarray(sources, np.int64), np.asarray(destinations, np.int64)
        weights = np.atleast_2d(np.asarray(shares, np.float64))
        if weights.ndim != 2 or not starts.shape == ends.shape == weights.shape[1:]:
            raise InputError("a dispersal needs one source, destination and share for each link.")
        if ((starts < 0) | (starts >= sites) | (ends < OFF_MAP) | (ends >= sites)).any():
            raise InputError(f"a dispersal's sites must be positions from 0 to {sites - 1}.")
        unlinked = np.flatnonzero(np.bincount(starts, minlength=sites) == 0)
        starts, ends = np.append(starts, unlinked), np.append(ends, unlinked)
        weights = np.hstack([weights, np.ones((len(weights), len(unlinked)))])

        order = np.argsort(starts, kind="stable")
        self.sites = sites
        self.first_link: Integers = np.searchsorted(starts[order], np.arange(sites + 1))
        self.destinations: Integers = ends[order]
        self.shares: Floats = np.ascontiguousarray(weights[:, order])
        sums = np.add.reduceat(self.shares, self.first_link[:-1], axis=1)
        if not ((self.shares >= 0).all() and (np.abs(sums - 1) <= ROUNDING).all()):
            raise InputError("a dispersal's shares must be 0 or more and add up to 1 at each site.")

    @cached_property
    def chances(self) -> Floats:
        """[replicate, link]: the chance of taking a link, for one that took no earlier link.

        It is exactly 1 for each site's last link in use, so that no leaver is lost to rounding.
        """
        remaining = self.shares.copy()
        degrees = np.diff(self.first_link)
        for from_last in range(2, degrees.max() + 1):
            links = self.first_link[1:][degrees >= from_last] - from_last
            remaining[:, links] += remaining[:, links + 1]
        return np.divide(self.shares, remaining, out=np.ones_like(remaining), where=remaining > 0)
