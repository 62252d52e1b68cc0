"""What every table of a scenario file has in common."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar, cast

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, WrapValidator, model_validator
from pydantic_core import CoreSchema, core_schema

from invasim.errors import InputError, unknown

Entry = TypeVar("Entry")
KeyPath = tuple[str | int, ...]


class Settings(BaseModel):
    """A table of keys. Its annotated attributes are the keys that it accepts."""

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        validate_default=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,  # a scenario uses few of the kinds of table
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and cls.model_config.get("extra") != "allow":
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in keys:
                    raise unknown("key", key, keys)
        return table


class Value:
    """A type that parses itself from what is written after a key."""

    @classmethod
    def parse(cls, written: Any) -> Self:
        raise NotImplementedError

    def as_written(self) -> Any:
        """What `parse` would make it from."""
        raise NotImplementedError

    def __deepcopy__(self, memo: object) -> Self:
        """It never changes, and a rate that a method cuts is known by its identity."""
        return self

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(
            lambda written: written if isinstance(written, cls) else cls.parse(written)
        )


@dataclass(frozen=True)
class Name(Value):
    """The name of something that is defined elsewhere in the scenario."""

    name: str

    @classmethod
    def parse(cls, written: Any) -> Self:
        if not isinstance(written, str):
            raise InputError("this must be a name in quotes.")
        return cls(written)

    def as_written(self) -> str:
        return self.name

    def __str__(self) -> str:
        return self.name


class Given(str):
    """The name of a class or a function that was given in Python. It keeps to that very one."""

    entry: Any

    def __deepcopy__(self, memo: object) -> Self:
        return self


EntryName = Annotated[
    str, WrapValidator(lambda name, check: name if isinstance(name, Given) else check(name))
]
"""That of something in a `Registry`."""

NOT_SAVED = "not_saved"
"""The key that lists what an instance had that a scenario cannot hold."""


class Instance(Given):
    """The name of a kind of rule or the like, where a user gave one that was made in Python.

    The scenario shows that one's `keys` beside it, so they can be stored, set and swept.
    """

    made: Settings
    keys: dict[str, Any]

    def with_keys(self, table: Mapping[str, Any]) -> Settings:
        """The very one that was given, unless some key has been changed."""
        if table == self.keys:
            return self.made
        kind = type(self.made)
        own = {
            kind.model_fields[name].alias or name: value
            for name, value in self.made
            if name in kind.model_fields
        }
        kept = {key: own[key] for key in self.keys if table.get(key) == self.keys[key]}
        other = kind.__new__(kind)
        BaseModel.__init__(other, **{**table, **kept})  # its own may take other arguments
        for name, value in private_attributes(self.made).items():
            setattr(other, name, value)
        return other


def private_attributes(made: Settings) -> dict[str, Any]:
    attributes = {**vars(made), **(made.__pydantic_private__ or {})}
    return {name: value for name, value in attributes.items() if name.startswith("_")}


class Registry(Generic[Entry]):
    """The rules, strategies or the like that a scenario can name, users' own included."""

    _extensible: ClassVar[dict[str, "Registry[Any]"]] = {}

    def __init__(self, kind: str, *, extensible: bool = True) -> None:
        self.kind = kind
        if extensible:
            self._extensible[kind] = self
        self._hint = "Your own are loaded with --plugin FILE." if extensible else ""
        self._entries: dict[str, Entry] = {}
        self._replaced: list[tuple[str, Entry]] = []

    @classmethod
    def snapshot(cls) -> dict[str, dict[str, Any]]:
        """The entries of every registry that a user can add to."""
        return {kind: dict(one._entries) for kind, one in cls._extensible.items()}

    @classmethod
    def place_of(cls, entry: object) -> tuple[str, str] | None:
        """Its kind and its name, even if another has since taken that."""
        for kind, one in cls._extensible.items():
            for name, own in (*one._entries.items(), *one._replaced):
                if own is entry:
                    return kind, name
        return None

    @classmethod
    def restore(cls, snapshot: Mapping[str, dict[str, Any]]) -> None:
        for kind, entries in snapshot.items():
            cls._extensible[kind]._entries = dict(entries)

    def add(self, name: str, entry: Entry) -> None:
        # A user's own comes first, so that a later release's new built-ins break nothing.
        if name not in self._entries or not is_built_in(entry):
            self._replaced += [(name, self._entries[name])] if name in self._entries else []
            self._entries[name] = entry

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def get(self, name: object) -> Entry:
        if isinstance(name, Given) and name in self._entries:
            return cast(Entry, name.entry)
        if not isinstance(name, str) or name not in self._entries:
            raise unknown(self.kind, name, self._entries, self._hint)
        return self._entries[name]


def refuse_keys(settings: Settings, keys: Iterable[str], why: str) -> None:
    """If any of these was given. The reason follows its name."""
    if given := settings.model_fields_set.intersection(keys):
        raise InputError(f"`{min(given)}` {why}.")


def is_built_in(entry: object) -> bool:
    """Of a class or a function."""
    return entry.__module__.startswith("invasim.")


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()


def of_kind(table: Any, key: str, registry: Registry[Any]) -> Any:
    """Read a table as the class that its `key` names."""
    if not isinstance(table, Mapping) or key not in table:
        for near in get_close_matches(key, table if isinstance(table, Mapping) else [], n=1):
            raise unknown("key", near, [key])
        raise InputError(f'this must be a table with the key "{key}".')
    settings = {name: value for name, value in table.items() if name not in (key, NOT_SAVED)}
    if isinstance(name := table[key], Instance) and name in registry:
        return name.with_keys(settings)
    if NOT_SAVED in table:
        raise InputError(
            f"this was made in Python, and its {table[NOT_SAVED]} could not be saved. Give the "
            "instance again, in `overrides`."
        )
    return registry.get(name).model_validate(settings)


def values_in(settings: object, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Value]]:
    """Every parsed value inside the settings, with the keys that lead to it."""
    if isinstance(settings, Value):
        yield path, settings
    elif isinstance(settings, Settings | dict):
        for key, inner in settings.items() if isinstance(settings, dict) else settings:
            yield from values_in(inner, (*path, key))
    elif isinstance(settings, list):
        for index, inner in enumerate(settings):
            yield from values_in(inner, (*path, index))


def names_of(kind: type[Name], settings: object) -> list[str]:
    """Those of one kind, such as methods, that the settings refer to."""
    return [value.name for _, value in values_in(settings) if isinstance(value, kind)]
