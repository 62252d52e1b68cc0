"""The JSON record that stands in every output folder."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from invasim.errors import InputError
from invasim.gis_data.files import file_hash
from invasim.gis_data.text import read_text

_HASHES = "output_hashes"


def write_record(record: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(path: Path, newest_format: int) -> dict[str, Any]:
    record = json.loads(read_text(path))
    if record["format_version"] > newest_format:
        raise InputError("a later version of invasim wrote them. Upgrade to read them")
    record.pop(_HASHES, None)  # they are of this folder, and not of the results
    return dict(record)


def record_if_any(path: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def add_hashes(path: Path, files: Iterable[str]) -> None:
    """Put the hashes of a folder's files in its record, so that an edit to one can be noticed."""
    record = record_if_any(path)
    write_record(
        record | {_HASHES: {name: _hash(path.with_name(name), path) for name in files}}, path
    )


def is_as_written(file: Path, record: Mapping[str, Any], record_name: str) -> bool | None:
    """None if the record is from a release that kept no hashes."""
    if not isinstance(hashes := record.get(_HASHES), dict):
        return None
    return file.is_file() and hashes.get(file.name) == _hash(file, file.with_name(record_name))


def _hash(file: Path, record: Path) -> str:
    if file != record:
        return file_hash(file)
    rest = {key: value for key, value in record_if_any(file).items() if key != _HASHES}
    return hashlib.sha256(json.dumps(rest).encode()).hexdigest()
