"""What users' own rules, strategies and measures keep on themselves as a run goes on."""

import copy
import random
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from invasim.settings.base import Settings, is_built_in

Kind = TypeVar("Kind", bound=Settings)


class Memory:
    """A model's own copies of them. The scenario's are never run, so nothing passes on."""

    def __init__(self) -> None:
        self._pairs: list[tuple[Settings, Any]] = []

    def own(self, original: Kind) -> Kind:
        if is_built_in(type(original)):
            return original
        if (found := next((own for one, own in self._pairs if one is original), None)) is None:
            self._pairs.append((original, found := _copy_of(original)))
        return found

    def branch(self) -> "Memory":
        """For looking ahead: it starts from what is remembered now, and leaves that as it is."""
        other = Memory()
        other._pairs = [(original, _copy_of(own)) for original, own in self._pairs]
        return other

    def copies(self) -> dict[int, Any]:
        """For `copy.deepcopy` of a model, by the ids of the originals."""
        return {id(own): _copy_of(own) for _, own in self._pairs}

    def key(self, build: Callable[..., object]) -> Hashable:
        """The same for a method of any copy of one rule, so that they share what it builds."""
        owner = getattr(build, "__self__", None)
        original = next((one for one, own in self._pairs if own is owner), None)
        return build if original is None else (build.__name__, id(original))


def _copy_of(settings: Kind) -> Kind:
    own = copy.copy(settings)
    for attributes in (vars(own), own.__pydantic_private__ or {}):
        attributes.update(_copied(attributes))
    return own


def _copied(value: Any) -> Any:
    """All share an open file, and a random generator, whose copies would repeat its draws."""
    if type(value) is dict:
        return {key: _copied(inner) for key, inner in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_copied, value))
    with suppress(TypeError):
        if not isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            return copy.deepcopy(value)
    return value
