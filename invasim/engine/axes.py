"""The three axes of a batch, and the checks on arrays that run along them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from invasim.arrays import ByRun, Floats, Rates, read_only
from invasim.engine.kernels import all_within
from invasim.errors import InputError
from invasim.settings.rates import Bounds

MAX_INDIVIDUALS = 1e15
"""In one run. A double holds every whole number up to here, which the samplers need."""

MAX_STAGES = 10_000
"""The kernels draw for all of a site's stages at once."""

_CELLS_IN_A_BATCH = 300_000


@dataclass(frozen=True)
class Axes:
    """What users call each replicate's parameter set, each site and each stage."""

    parameter_sets: NDArray[Any]
    sites: NDArray[Any]
    stages: Sequence[str]

    @cached_property
    def shape(self) -> tuple[int, int, int]:
        return len(self.parameter_sets), len(self.sites), len(self.stages)

    def rates(self, values: ArrayLike, bounds: Bounds, what: str) -> Rates:
        """Check a number, a list by stage, or a [replicate, site, stage] array."""
        array = np.asarray(values, dtype=np.float64)
        if array.ndim < 2:
            array = array.reshape(1, 1, -1)
        if not fits(array, self.shape):
            raise InputError(
                f"{what} has the shape {np.shape(values)}. It must be a number, a list by stage, "
                f"or fit [replicate, site, stage], here {self.shape}."
            )
        # Always the same layout and flags, so that each kernel is compiled once.
        array = read_only(np.ascontiguousarray(array))
        if not all_within(array, float(bounds.low), float(bounds.high)):
            self.require(array, bounds, what)
        return array

    def require(self, values: Rates, bounds: Bounds, what: str) -> None:
        least, most = float(values.min()), float(values.max())
        if bounds.low <= least and most <= bounds.high and math.isfinite(most - least):
            return
        valid = np.isfinite(values) & (values >= bounds.low) & (values <= bounds.high)
        replicate, site, stage = np.argwhere(~valid)[0]
        of_stage = f" for {self.stages[stage]}" if values.shape[2] > 1 else ""
        elsewhere = " (and every other)" if values.shape[1] < len(self.sites) else ""
        raise InputError(
            f"{what} is {values[replicate, site, stage]:.10g}{of_stage} at site {self.sites[site]}"
            f"{elsewhere} in parameter set {self.parameter_sets[replicate]}, but {bounds.demand}."
        )

    def require_room(self, individuals: ByRun) -> None:
        if individuals.max() > MAX_INDIVIDUALS:
            raise InputError(
                "the population passes the limit of 10^15 individuals in parameter set "
                f"{self.parameter_sets[individuals.argmax()]}. Add a `ceiling` rule, or check "
                "the rates and the starting count."
            )


def runs_at_once(sites: int, stages: int) -> int:
    """Enough for the kernels to outweigh Python, and few enough for the processor's cache."""
    return max(1, _CELLS_IN_A_BATCH // (sites * stages))


def fits(array: Floats, shape: tuple[int, ...]) -> bool:
    """Whether an array has the axes of `shape`, each at full length or at length 1."""
    return _fits(array.shape, shape)


@lru_cache(maxsize=256)
def _fits(given: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    return len(given) == len(shape) and all(
        length in (1, full) for length, full in zip(given, shape, strict=True)
    )
