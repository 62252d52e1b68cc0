"""Ids and names that match however they were written."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

WHOLE_NUMBER = re.compile(r"(-?\d{1,18})(\.0*)?", re.ASCII)
NO_MATCH = -1

_BETWEEN_DIGITS = re.compile(r"(?<=\d)[\s_]+(?=\d)")
_SEPARATORS = re.compile(r"[\s_]+|(?<=\D)[.-]+(?=.)|[.-](?=\D)|\.$")


def id_key(written: object) -> str:
    """7, 7.0 and "007" are one id."""
    text = str(written).strip()
    whole = WHOLE_NUMBER.fullmatch(text)
    return str(int(whole[1])) if whole else text


def loose(written: object) -> str:
    """A name without its case, spaces, underscores, hyphens or stops. 1.5, 1-5 and 15 differ."""
    text = unicodedata.normalize("NFKC", id_key(written)).casefold()
    return _SEPARATORS.sub("", _BETWEEN_DIGITS.sub("-", text))


def positions_among(written: Iterable[object], known: Iterable[object]) -> list[int]:
    """Where each name is among those known: exactly, or else loosely if only one is like it."""
    exact = {id_key(name): place for place, name in enumerate(known)}
    places = [exact.get(key, key) for key in map(id_key, written)]
    likes = [loose(name) for name in exact] if str in map(type, places) else []
    times = Counter(likes)
    near = {
        key: place for key, place in zip(likes, exact.values(), strict=False) if times[key] == 1
    }
    return [near.get(loose(one), NO_MATCH) if isinstance(one, str) else one for one in places]
