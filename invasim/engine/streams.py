"""Keyed random streams.

A draw is a pure function of (seed, parameter set, replicate, step, rule, site, stage). So it does
not depend on threads or on batches, and alternatives share their luck.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from invasim.arrays import Floats, Integers, Keys

# The constants of SplitMix64 (Steele, Lea and Flood 2014), with Stafford's 13th mixer.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


def child(key: Any, number: Any) -> Any:
    """An independent key: output `number` of the SplitMix64 generator seeded with `key`.

    It works on arrays here, and is compiled for single values for the kernels.
    """
    bits = key + (np.uint64(number) + np.uint64(1)) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


def uniform(key: Any) -> Any:
    """The number strictly between 0 and 1 that a key stands for."""
    return (np.float64(key >> np.uint64(12)) + 0.5) * 2.0**-52


def _number_of(label: str) -> Keys:
    digest = hashlib.blake2b(label.encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], dtype=np.uint64)


class Streams:
    """Hands out one key for each replicate of a batch, for whichever process is acting."""

    def __init__(self, runs: Keys) -> None:
        self._runs = runs
        self.enter(0, "start")

    @classmethod
    def seeded(cls, seed: int, parameter_sets: Integers, replicates: Integers) -> "Streams":
        return cls(child(child(_number_of(f"seed {seed}"), parameter_sets), replicates))

    def branch(self, purpose: str) -> "Streams":
        """Streams for the same runs that share no draws with these."""
        return Streams(child(self._runs, _number_of(purpose)))

    def of_runs(self, runs: Integers) -> "Streams":
        """Streams for some of the batch's runs, which may be repeated."""
        return Streams(self._runs[runs])

    def enter(self, step: int, process: str, occurrence: int = 0) -> None:
        """Switch to a rule's or a method's own stream. Adding a rule changes no other's draws."""
        self.process = process
        self.moment = self._place = f"{process} {occurrence} {step}"
        self._calls = 0

    @contextmanager
    def aside(self, purpose: str) -> Iterator[None]:
        """Draws made in here leave the keys that follow as they would have been."""
        place, calls = self._place, self._calls
        self._place = f"{place} {purpose}"
        yield
        self._place, self._calls = place, calls

    def next_keys(self) -> Keys:
        self._calls += 1
        return child(self._runs, _number_of(f"{self._place} {self._calls}"))

    def uniforms(self, labels: Integers) -> Floats:
        """[replicate, label]"""
        return uniform(child(self.next_keys()[:, None], labels))
