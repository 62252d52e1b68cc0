"""Text files, in whichever encoding they were saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from invasim.errors import InputError
from invasim.gis_data.files import MAX_TEXT_BYTES, require_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_END_OF_FILE = "\x1a"
_AS_WINDOWS = "invasim.windows"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since a file that was edited twice can hold both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_AS_WINDOWS, _as_windows)


def read_bytes(path: Path, most: int = MAX_TEXT_BYTES) -> bytes:
    try:
        require_size(path.name, path.stat().st_size, most)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f'cannot read "{path}": {error.strerror}.') from None


def read_text(path: Path, notes: list[str] | None = None, most: int = MAX_TEXT_BYTES) -> str:
    return decoded(read_bytes(path, most), path.name, [] if notes is None else notes)


def decoded(content: bytes, name: str, notes: list[str]) -> str:
    """With plain line ends. A code page cannot be told from the bytes, so taking one is noted."""
    try:
        text = content.decode(_encoding_of(content))
    except UnicodeDecodeError:
        text = content.decode("utf-8", errors=_AS_WINDOWS)
        word = re.search(r"\w*[^\0-\x7f]+\w*", text)
        notes.append(
            f"Warning: {name} is not UTF-8, so it was read as Windows-1252. If "
            f"“{word and word[0]}” looks wrong, save it as UTF-8."
        )
    if "\0" in (text := text.rstrip("\0" + _END_OF_FILE)):
        raise InputError(
            f'"{name}" is not a text file, nor in a format that is read. Save it as UTF-8 text.'
        )
    return unicodedata.normalize("NFC", re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "")))


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[start:200:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:200]) / 4:  # plain letters, in UTF-16 without its mark
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
