"""A scenario as plain data: reading it, naming its keys, and overriding them."""

import datetime
import re
import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from difflib import get_close_matches
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from invasim.errors import InputError, located, unknown
from invasim.gis_data.text import read_text

Document: TypeAlias = dict[str, Any]


MAX_BYTES = 5_000_000
MAX_DEPTH = 50

_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?|#.*"
)
TOO_DEEP = f"keys, lists and tables may be nested at most {MAX_DEPTH} deep."

_SLIPS = {
    "[\u201c\u201d\u2018\u2019]": "Use straight quotation marks.",
    "\xa0": "It has a no-break space, as a word processor makes. Use a plain one.",
    r"=\s*-?\d+,\d": "Write numbers like 1234.5.",
    r"=\s*-?\.\d": "Write 0.5, and not .5.",
    r'"[^"]*\\': "Write a path with / and not \\.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case.",
    r"=\s*[A-Za-z]": "Text and expressions go in quotes.",
}


def read_document(path: Path, notes: list[str]) -> Document:
    text = read_text(path, notes, MAX_BYTES)
    _require_shallow(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = (advice for slip, advice in _SLIPS.items() if re.search(slip, line))
        raise InputError(f"this is not valid TOML: {error}. {next(advice, '')}".strip()) from None


def _require_shallow(text: str) -> None:
    """Before it is parsed, which takes memory by the square of a key's parts."""
    bare = _TEXT_OR_COMMENT.sub("", text)
    depths = accumulate(1 if one in "[{" else -1 for one in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.split(r"[][{}=,\n]", bare))
    if any(count > MAX_DEPTH for count in chain(depths, dots)):
        raise InputError(TOO_DEEP)


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made only of what a TOML file could hold, from values given in Python."""
    if depth > MAX_DEPTH:
        raise InputError(TOO_DEEP)
    if isinstance(value, Mapping):
        return {str(key): plain(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(inner, depth + 1) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Path | datetime.date):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"this takes numbers, text, lists and tables, and not a {type(value).__name__}."
    )


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `dotted.key=value`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set needs dotted.key=value, not "{text}".')
    return key.strip(), parse_value(value)


def parse_value(text: str) -> Any:
    """As TOML, or else as text. TOML has no numbers such as .5, but people write them."""
    if re.search(r"[][{}\n]", text):
        _require_shallow(text)
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return float(text) if re.fullmatch(r"\s*[-+]?(\.\d+|\d+\.)\s*", text) else text.strip()


def with_dots(key: str) -> str:
    """rules[0].rate is rules.0.rate."""
    return re.sub(r"\[(\d+)\]", r".\1", key)


def overridden(document: Document, overrides: Mapping[str, Any]) -> Document:
    document = deepcopy(document)
    for key, value in overrides.items():
        if len(parts := with_dots(key).split(".")) > MAX_DEPTH:
            raise InputError(f"cannot set {key[:40]}...: {TOO_DEEP}")
        with located(f"cannot set {key}"):
            *path, last = parts
            table = document
            for part in path:
                table = _enter(table, part)
            table[slot(table, last)] = plain(value, len(path))
    return document


def dotted(document: Document, path: Iterable[str | int]) -> str:
    """A key as `--set` would take it: rules and alternatives by name where that is clear."""
    parts: list[str] = []
    here: Any = document
    for part in path:
        name = str(part)
        if isinstance(here, list) and isinstance(part, int) and part < len(here):
            names = _entry_names(here)
            name = names[part] if names[part] and names.count(names[part]) == 1 else name
            here = here[part]
        else:
            here = here.get(part) if isinstance(here, dict) else None
        parts.append(name)
    return ".".join(parts)


def _entry_names(entries: list[Any]) -> list[str]:
    return [str(e.get("name", e.get("rule", ""))) if isinstance(e, dict) else "" for e in entries]


def _enter(table: Any, part: str) -> Any:
    place = slot(table, part)
    if isinstance(table, dict) and place not in table:
        if get_close_matches(part, table, cutoff=0.8):
            raise unknown("key", part, table)
        table[place] = {}
    return table[place]


def slot(table: Any, part: str) -> Any:
    if isinstance(table, dict):
        return part
    if not isinstance(table, list):
        raise InputError(f'{table!r} is a single value, with no "{part}" inside it.')
    names = _entry_names(table)
    if names.count(part) == 1:
        return names.index(part)
    if part.isdecimal() and int(part) < len(table):
        return int(part)
    by_position = f"Positions count from 0 to {len(table) - 1}."
    if part in names:
        raise InputError(f'more than one entry is "{part}", so give its position. {by_position}')
    raise unknown("entry", part, filter(None, names), by_position)
