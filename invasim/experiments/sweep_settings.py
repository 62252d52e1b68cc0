"""The `[sweep]` table: which keys to vary, and over what."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, PlainValidator, model_validator

from invasim.errors import InputError, located
from invasim.experiments.spreads import MAX_POINTS, Spread, read_spread
from invasim.settings.base import Settings

Design: TypeAlias = Literal["grid", "latin_hypercube", "sobol", "morris"]

MAX_KEYS = 100


def _flattened(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """TOML turns a dotted key without quotes into tables within tables."""
    for key, inner in table.items():
        is_table = isinstance(inner, Mapping) and inner
        is_spread = is_table and (
            isinstance(inner.get("distribution"), str)
            or (
                inner.keys() in ({"min", "max"}, {"from", "to", "by"})
                and not any(isinstance(part, list | Mapping) for part in inner.values())
            )
        )
        if is_table and not is_spread:
            yield from _flattened(inner, f"{path}{key}.")
        else:
            yield path + key, inner


def _spreads(written: Any) -> dict[str, Spread | None]:
    if not isinstance(written, Mapping):
        raise InputError('this must be a table, with a line such as "parameters.growth" = [1, 2].')
    spreads = {}
    for key, inner in _flattened(written):
        with located(key):
            spreads[key] = read_spread(inner)
    if len(spreads) > MAX_KEYS:
        raise InputError(f"this has {len(spreads):,} keys, and the limit is {MAX_KEYS}.")
    return spreads


class SweepSettings(Settings):
    design: Design = "grid"
    samples: int | None = Field(default=None, ge=2, le=MAX_POINTS)
    vary: Annotated[dict[str, Spread | None], PlainValidator(_spreads)] = Field(
        default_factory=dict
    )

    @model_validator(mode="after")
    def _samples_suit(self) -> Self:
        if self.design == "sobol" and self.samples and self.samples.bit_count() > 1:
            below = 2 ** (self.samples.bit_length() - 1)
            raise InputError(
                f"Sobol `samples` must be a power of 2, such as {below} or {2 * below}."
            )
        return self
