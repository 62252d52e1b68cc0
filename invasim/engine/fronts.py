"""How far an invasion jumped in a year, in each run of a batch."""

import numpy as np

from invasim.arrays import Flags, Floats
from invasim.engine.compiled import serial_kernel

_MOST_MEASURED = 200


@serial_kernel
def jumps(is_new: Flags, is_earlier: Flags, centres: Floats) -> Floats:
    """[run, 2]: the median and the 95th percentile of the distance to the nearest earlier site.

    The flags are [run, site]. Of many new sites, an even sample is measured. With none it is 0.
    """
    found, sites = np.zeros((len(is_new), 2)), is_new.shape[1]
    east, north, new = np.empty(sites), np.empty(sites), np.empty(sites, np.int64)
    squares = np.empty(_MOST_MEASURED)
    for run in range(len(is_new)):
        sources, arrivals = 0, 0
        for site in range(sites):
            east[sources], north[sources], new[arrivals] = centres[site, 0], centres[site, 1], site
            sources += is_earlier[run, site]
            arrivals += is_new[run, site]
        measured = min(arrivals, _MOST_MEASURED) if sources else 0
        for turn in range(measured):
            site, least = new[turn * arrivals // measured], np.inf
            x, y = centres[site, 0], centres[site, 1]
            for source in range(sources):
                least = min(least, (east[source] - x) ** 2 + (north[source] - y) ** 2)
            place = turn
            while place and squares[place - 1] > least:  # kept in order as they come
                squares[place] = squares[place - 1]
                place -= 1
            squares[place] = least
        if measured:
            found[run, 0] = np.sqrt(squares[(measured - 1) // 2])
            found[run, 1] = np.sqrt(squares[measured * 95 // 100])
    return found
