"""The tegu programs as one would first write them: a full matrix, and an unknown for every cell."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse, special

Floats = NDArray[np.floating]

ROWS, COLUMNS, CELL = 50, 70, 500.0
CAPACITY, CATCH, PRICE, MOST = 60, 0.035 * 238, 1000, 5
CELLS, YEARS_BEFORE = ROWS * COLUMNS, 6


def landings(sigma: float) -> Floats:
    """[to, from]"""

    def along(cells: int) -> Floats:
        apart = np.subtract.outer(np.arange(cells), np.arange(cells)) * CELL
        return special.ndtr((apart + CELL / 2) / sigma) - special.ndtr((apart - CELL / 2) / sigma)

    return np.kron(along(ROWS), along(COLUMNS))


def grown(numbers: Floats, growth: float, matrix: Floats, years: int) -> Floats:
    for _ in range(years):
        numbers = matrix @ (numbers * (1 + growth * (1 - numbers / CAPACITY)))
    return numbers


def fewest_left(
    start: Floats, models: Sequence[tuple[float, float]], weights: Floats, traps: int
) -> float:
    present = [grown(start, e, landings(sigma), YEARS_BEFORE + 1) for e, sigma in models]
    one, left = sparse.eye_array(CELLS), CELLS * len(models)
    caught = sparse.hstack([sparse.vstack([CATCH * one] * len(models)), sparse.eye_array(left)])
    is_trap = np.arange(CELLS + left) < CELLS
    result = optimize.milp(
        np.append(np.zeros(CELLS), np.repeat(weights, CELLS)),
        integrality=is_trap,
        bounds=optimize.Bounds(0, np.where(is_trap, MOST, np.inf)),
        constraints=[
            optimize.LinearConstraint(caught, lb=np.concatenate(present)),
            optimize.LinearConstraint(is_trap[None] * 1.0, ub=traps),
        ],
    )
    return float(result.fun)


def least_cost(
    start: Floats, growth: float, sigma: float, is_inside: NDArray[np.bool], years: int
) -> float:
    matrix = landings(sigma)
    yearly = sparse.csr_array((1 + growth) * matrix)
    arriving = np.zeros((years, CELLS))
    arriving[0] = yearly @ grown(start, growth, matrix, YEARS_BEFORE)
    one = sparse.eye_array(years * CELLS)
    flows = sparse.hstack([-CATCH * one, sparse.kron(sparse.eye_array(years, k=-1), yearly) - one])
    upper = np.append(np.full(years * CELLS, MOST), np.tile(np.where(is_inside, np.inf, 0), years))
    costs = np.repeat([PRICE, 0], years * CELLS)
    bounds = np.column_stack([np.zeros(len(upper)), upper])
    return float(optimize.linprog(costs, flows, -arriving.ravel(), bounds=bounds).fun)
