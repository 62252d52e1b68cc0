"""How often walkers visit each site, by one sparse factorisation that serves every step."""

from scipy import sparse

from invasim.arrays import Floats
from invasim.errors import InputError

MAX_SOLVED = 2_000_000


class Visits:
    """`moves` is Q, [from, to]. No sum in a solve has a negative term, so faint tails are exact."""

    def __init__(self, moves: sparse.csr_array) -> None:
        if (sites := moves.shape[0]) > MAX_SOLVED:
            raise InputError(
                f"mean numbers of walkers are limited to {MAX_SOLVED:,} sites, and there are "
                f"{sites:,}. Use the counts engine, or a coarser landscape.cell."
            )
        matrix = (sparse.eye_array(sites, format="csr") - moves).T
        self._factors = sparse.linalg.splu(
            matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
        )

    def of(self, start: Floats) -> Floats:
        """n (I - Q)^-1"""
        return self._factors.solve(start)

    def worth(self, of_a_visit: Floats) -> Floats:
        """(I - Q)^-1 v: what all the visits of a walker from each site add up to."""
        return self._factors.solve(of_a_visit, "T")
