"""The JSON record that stands in every output folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from invasim.errors import InputError
from invasim.gis_data.text import read_text


def write_record(record: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(path: Path, newest_format: int) -> dict[str, Any]:
    record = json.loads(read_text(path))
    if record["format_version"] > newest_format:
        raise InputError("a later version of invasim wrote them. Upgrade to read them")
    return record


def record_if_any(path: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
