"""Kernels for the forward algorithm of a hidden Markov model, for many parameter values at once.

Those values, called points, run along the last axis, so that each pass is one vector operation.
"""

import numpy as np

from invasim.arrays import Floats, Integers
from invasim.engine.compiled import inlined, serial_kernel

SKIP = -1
"""In place of a row: nothing moves."""

IMPOSSIBLE = 1e-280
_UNDERFLOW = 1e-290


@serial_kernel
def follow_states(
    start: Floats, moves: Integers, pause: int, rows: Integers, kept: Floats, totals: Floats,
    ends: Floats,
) -> None:  # fmt: skip
    """Carry each site's probabilities through a list of moves, from one register to another.

    `start` is [run, site, state]. The registers are the states and some spares. A move leaves in
    its source the share `kept[run, row, point]`, where `rows` is [run, site, move]. What is left in
    the states goes into `totals` [run, site, point]. If `ends` [run, site, 2, state, point] has any
    points, it takes the states at the end, and those before the move numbered `pause`.
    """
    states, points = start.shape[2], totals.shape[2]
    registers, going = np.empty((moves.max() + 1, points)), np.empty(points)
    for run in range(len(rows)):
        for site in range(rows.shape[1]):
            for register in range(len(registers)):
                first = start[run, site, register] if register < states else 0.0
                for point in range(points):
                    registers[register, point] = first
            for move in range(len(moves)):
                for state in range(states if move == pause else 0):
                    for point in range(ends.shape[4]):
                        ends[run, site, 1, state, point] = registers[state, point]
                if rows[run, site, move] != SKIP:
                    _move(registers, moves[move], kept[run], rows[run, site, move], going)
            for point in range(points):
                totals[run, site, point] = _UNDERFLOW
            for state in range(states):
                for point in range(points):
                    totals[run, site, point] += registers[state, point]
                for point in range(ends.shape[4]):
                    ends[run, site, 0, state, point] = registers[state, point]


@inlined
def _move(registers: Floats, ends: Integers, kept: Floats, row: int, going: Floats) -> None:
    # In two passes, since the compiler will not vectorise one over two rows of the same array.
    source, target, shares = registers[ends[0]], registers[ends[1]], kept[row]
    for point in range(len(going)):
        going[point] = source[point] * (1 - shares[point])
        source[point] *= shares[point]
    for point in range(len(going)):
        target[point] += going[point]


@serial_kernel
def spared_among_neighbours(
    chance: Floats, factor: Floats, weights: Floats, spared: Floats
) -> None:
    """The mean of 1 - p, where the odds of p are those of `chance` x `factor`^k.

    Three arrays are [run, site, point], and k has the `weights` [run, site, k].
    """
    points = spared.shape[2]
    raised, against, total = np.empty(points), np.empty(points), np.empty(points)
    for run in range(len(spared)):
        for site in range(spared.shape[1]):
            for point in range(points):
                raised[point] = chance[run, site, point]
                against[point], total[point] = 1 - raised[point], 0.0
            for k in range(weights.shape[2]):
                weight = weights[run, site, k]
                for point in range(points):
                    total[point] += weight / (raised[point] + against[point])
                    raised[point] *= factor[run, site, point]
            for point in range(points):
                spared[run, site, point] = total[point] * against[point]
