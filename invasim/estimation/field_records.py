"""A year's field records: all that an estimator is told."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from invasim.arrays import BySite, Floats

NO_VISIT, NOTHING = -1, 0


class Look(NamedTuple):
    """One observer's records in one step. Each array is [run, site]."""

    step: int
    survey: str
    effort: BySite
    seen: BySite
    """`NO_VISIT`, `NOTHING`, or the state's number. A survey of presence only has 1 for any."""


@dataclass
class Records:
    """Steps count from the start of the run."""

    year: int
    looks: list[Look] = field(default_factory=list)
    efforts: dict[tuple[int, str], BySite] = field(default_factory=dict)
    """For each step and method of control."""

    def digest(self) -> bytes:
        arrays = (np.ascontiguousarray(part).tobytes() for part in self._parts())
        return hashlib.blake2b(b"|".join(arrays)).digest()

    def _parts(self) -> Iterator[object]:
        yield self.year
        for look in self.looks:
            yield from look
        for key, effort in self.efforts.items():
            yield from (*key, effort)


class Year(NamedTuple):
    records: Records
    around: Floats | None
    """[run, site, state]: what the neighbours are taken to be, if anything is known yet."""


@dataclass(frozen=True, eq=False)
class Past:
    """Where the next update begins: at the last look, since only later ones tell what followed.

    `states` is [run, site, state] just after the looks of `step`, or None before any. `years` are
    from that step's on.
    """

    states: Floats | None = None
    step: int = -1
    years: tuple[Year, ...] = ()

    def then(self, records: Records, around: Floats | None) -> "Past":
        return Past(self.states, self.step, (*self.years, Year(records, around)))
