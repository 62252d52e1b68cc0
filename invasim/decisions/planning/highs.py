"""Putting a program together block by block, and solving it with HiGHS."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse

from invasim.arrays import Floats
from invasim.decisions.planning.answers import Deadline, ImpossibleError, NoPlanError, Status

_OPTIMAL, _OUT_OF_TIME, _INFEASIBLE = range(3)


class Solved(NamedTuple):
    values: list[Floats]
    """For each block of variables."""
    objective: float
    status: Status
    gap: float


class Matrices:
    """Minimises. Every variable is 0 or more."""

    def __init__(self) -> None:
        self._upper: list[Floats] = []
        self._costs: list[Floats] = []
        self._whole: list[Floats] = []
        self._rows: list[Mapping[int, Any]] = []
        self._limits: list[Floats] = []
        self.variables(np.ones(1))  # so that there is at least one

    def variables(self, upper: Floats, cost: ArrayLike = 0, *, whole: bool = False) -> int:
        """Returns the block's number."""
        self._upper.append(upper)
        self._costs.append(np.broadcast_to(np.asarray(cost, np.float64), upper.shape))
        self._whole.append(np.full(upper.shape, whole))
        return len(self._upper) - 1

    def at_most(self, limits: ArrayLike, terms: Mapping[int, Any]) -> None:
        """Rows in which blocks of variables, each times its matrix, add up to at most a limit."""
        self._limits.append(np.atleast_1d(np.asarray(limits, np.float64)))
        self._rows.append(terms)

    def solve(self, deadline: Deadline, constant: float = 0) -> Solved:
        # The constant is a fixed variable, so that the gap is a share of the whole objective.
        self._costs[0] = np.array([constant])
        upper, whole = np.concatenate(self._upper), np.concatenate(self._whole)
        rows = optimize.LinearConstraint(self._matrix(), ub=np.concatenate([[], *self._limits]))
        result = optimize.milp(
            np.concatenate(self._costs),
            integrality=whole,
            bounds=optimize.Bounds(np.arange(len(upper)) == 0, upper),
            constraints=rows,
            options={"time_limit": max(deadline.seconds_left, 1e-3)},
        )
        if result.status == _INFEASIBLE:
            raise ImpossibleError("no plan meets all the constraints.")
        if result.status not in (_OPTIMAL, _OUT_OF_TIME):
            raise NoPlanError(f"the solver stopped: {result.message}")
        if result.x is None or (result.status == _OUT_OF_TIME and not whole.any()):
            raise NoPlanError("the time ran out before any plan was found. Raise `time_limit`.")
        values = np.where(whole, result.x.round(), result.x).clip(0, upper)
        blocks = np.split(values, np.cumsum([len(block) for block in self._upper])[:-1])
        status: Status = "optimal" if result.status == _OPTIMAL else "time limit"
        return Solved(blocks, float(result.fun), status, float(result.mip_gap or 0))

    def _matrix(self) -> sparse.csr_array:
        starts = np.cumsum([0, *map(len, self._upper)])
        bands = [sparse.csr_array((0, starts[-1]))]
        for limits, terms in zip(self._limits, self._rows, strict=True):
            shape = len(limits), starts[-1]
            parts = (sparse.csr_array(matrix) for matrix in terms.values())
            placed = [
                sparse.csr_array((part.data, part.indices + starts[block], part.indptr), shape)
                for block, part in zip(terms, parts, strict=True)
            ]
            bands.append(sum(placed[1:], placed[0]))
        return sparse.vstack(bands, format="csr")
