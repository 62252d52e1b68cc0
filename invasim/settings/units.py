"""Distances with units."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from invasim.errors import InputError, unknown

_METRES_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}

_DISTANCE = re.compile(r"\s*(-?(?:\d+\.?\d*|\.\d+))\s*([A-Za-z]*)\s*")


def without_unit(written: Any) -> Any:
    """Metres for "5 km", and anything else, such as an expression, as it is."""
    return (
        _in_metres(written)
        if isinstance(written, str) and _DISTANCE.fullmatch(written)
        else written
    )


def _in_metres(written: Any) -> Any:
    if not isinstance(written, str):
        return written
    found = _DISTANCE.fullmatch(written)
    if not found:
        raise InputError(f'cannot read "{written}" as a distance. Write it like "200 m" or "5 km".')
    unit = found[2].lower() or "m"
    if unit not in _METRES_IN:
        raise unknown("unit", found[2], _METRES_IN)
    return float(found[1]) * _METRES_IN[unit]


Distance = Annotated[float, BeforeValidator(_in_metres), Field(ge=0)]
"""Metres, written as a number or as text with a unit."""
