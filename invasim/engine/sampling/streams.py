"""Keyed random streams.

A draw is a pure function of (seed, parameter set, replicate, step, rule, site, stage). So it does
not depend on threads or on batches, and alternatives share their luck.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from invasim.arrays import Floats, Integers, Keys
from invasim.engine import compiled
from invasim.engine.sampling.hashing import child, uniform


@compiled.twinned_kernel(child)
def _children(keys: Keys, label: Keys) -> Keys:
    """Every primitive needs these, and NumPy takes ten times as long over a batch."""
    found, number = np.empty(len(keys), np.uint64), label[0]
    for index in range(len(keys)):
        found[index] = compiled.child(keys[index], number)
    return found


@compiled.twinned_kernel(lambda keys, labels: uniform(child(keys[:, None], labels)))
def _uniforms(keys: Keys, labels: Integers) -> Floats:
    found = np.empty((len(keys), len(labels)))
    for row in range(len(keys)):
        for column in range(len(labels)):
            found[row, column] = compiled.uniform(compiled.child(keys[row], labels[column]))
    return found


@lru_cache(maxsize=8192)  # each batch asks for the same labels
def _number_of(label: str) -> Keys:
    digest = hashlib.blake2b(label.encode(), digest_size=8).digest()
    return np.frombuffer(digest, "<u8").astype(np.uint64)


class Streams:
    """Hands out one key for each replicate of a batch, for whichever process is acting."""

    def __init__(self, runs: Keys, replicates: Integers) -> None:
        self._runs, self.replicates = runs, replicates
        self.enter(0, "start")

    @classmethod
    def seeded(cls, seed: int, parameter_sets: Integers, replicates: Integers) -> "Streams":
        return cls(child(child(_number_of(f"seed {seed}"), parameter_sets), replicates), replicates)

    def branch(self, purpose: str) -> "Streams":
        """Streams for the same runs that share no draws with these."""
        return Streams(child(self._runs, _number_of(purpose)), self.replicates)

    def of_runs(self, runs: Integers) -> "Streams":
        """Streams for some of the batch's runs, which may be repeated."""
        return Streams(self._runs[runs], self.replicates[runs])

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
        return _children(self._runs, _number_of(f"{self._place} {self._calls}"))

    def uniforms(self, labels: Integers) -> Floats:
        """[replicate, label]"""
        return _uniforms(self.next_keys(), np.array(labels, np.int64))
