"""The one kind of error that users are meant to see, and helpers for wording it."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import SupportsInt


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the fix."""


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file or a key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def listing(items: Iterable[object], most: int = 12) -> str:
    things = list(items)
    rest = f" and {len(things) - most:,} more" if len(things) > most else ""
    return ", ".join(map(str, things[:most])) + rest


def first_repeated(names: Iterable[str]) -> str | None:
    return next((name for name, times in Counter(names).items() if times > 1), None)


def counted(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def unknown(kind: str, name: object, choices: Iterable[object], hint: str = "") -> InputError:
    """The error for a name that is not among the choices, with the nearest one if there is any."""
    spellings = {str(choice).lower(): choice for choice in choices}
    if nearest := get_close_matches(str(name).lower(), spellings, n=1):
        return InputError(f'unknown {kind} "{name}". Did you mean "{spellings[nearest[0]]}"?')
    fix = (
        f"Choose from: {listing(spellings.values(), most=25)}." if spellings else "There are none."
    )
    return InputError(f'unknown {kind} "{name}". {fix} {hint}'.rstrip())
