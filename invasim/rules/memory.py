"""What users' own rules, strategies and measures keep on themselves as a run goes on."""

import copy
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, TypeVar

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

    def key(self, build: Callable[..., object]) -> Hashable:
        """The same for a method of any copy of one rule, so that they share what it builds."""
        owner = getattr(build, "__self__", None)
        original = next((one for one, own in self._pairs if own is owner), None)
        return build if original is None else (build.__name__, id(original))


def _copy_of(settings: Kind) -> Kind:
    own = copy.copy(settings)
    for attributes in (vars(own), own.__pydantic_private__ or {}):
        for name, value in attributes.items():
            with suppress(TypeError):  # such as an open file, which all then share
                attributes[name] = copy.deepcopy(value)
    return own
