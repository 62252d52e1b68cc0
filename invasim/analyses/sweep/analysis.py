"""The `[sweep]` table: which keys to vary, and over what. And the record of a sweep."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, model_validator

from invasim.analyses.compare.information import INFORMATION, value_of_information
from invasim.errors import InputError, counted, located
from invasim.experiments.analysis import Analysis, add_analysis, analyses_that_made
from invasim.experiments.results.record import RunRecord
from invasim.experiments.results.results import Results
from invasim.experiments.scenario.documents import Document
from invasim.experiments.scenario.loading import Scenario
from invasim.experiments.scenario.parameters import MAX_POINTS, Spread, read_spread
from invasim.experiments.scenario.schema import validate
from invasim.experiments.storage.result_files import write_csv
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


class SweepFacts(TypedDict):
    design: Design
    keys: list[str]
    text_keys: list[str]
    points: int
    runs: int
    """Of each alternative, at all the points."""


class Sweep(Analysis[SweepSettings, SweepFacts]):
    key, table, command, has_points = "sweep", SweepSettings, "sweep", True

    def read(self, written: SweepSettings | None, scenario: Scenario) -> SweepSettings:
        return written or SweepSettings()

    def written_in(self, document: Document) -> SweepSettings:
        return getattr(validate(document), self.key) or SweepSettings()

    def notes(self, record: RunRecord) -> list[str]:
        if self.is_in(record) or not record["scenario"].get(self.key):
            return []
        for other in analyses_that_made(record):
            return [
                f"Warning: `{other.command}` does not use [sweep], so this is for the values as "
                "written. For another, give it again with --set KEY=VALUE."
                + " To solve at each point, use `invasim sweep --only NAME`, with a plan's name or "
                "equilibrium." * (other.key in ("plans", "game"))
            ]
        return ["This is for the values as written. `invasim sweep` uses the [sweep] table."]

    def fair_points(self, results: Results) -> tuple[pd.DataFrame, bool]:
        if (facts := self.facts(results.record))["design"] == "morris":
            raise InputError("Morris's paths are no fair sample. Use a latin_hypercube.")
        points = results.tables["points"][facts["keys"]]
        if facts["design"] == "sobol":  # the others of each block are made from these two
            points = points[np.isin(points.index % (block := points.shape[1] + 2), (0, block - 1))]
        return points, facts["design"] != "grid"

    def derived_files(self, record: RunRecord) -> list[str]:
        facts = self.facts(record)
        is_of_unknowns = not any(key.startswith(("alternatives", "run.")) for key in facts["keys"])
        is_of_unknowns &= "found.csv" not in record["tables"]  # each knew its own point
        has_choice = len(record["alternatives"]) > 1 and facts["points"] > 1
        return [INFORMATION] * (is_of_unknowns and has_choice and facts["design"] != "morris")

    def write(self, results: Results, folder: Path) -> None:
        for file in self.derived_files(results.record):
            write_csv(value_of_information(results), folder / file)

    def text_columns(self, record: RunRecord, table: str) -> list[str]:
        return ["objective", "what", *self.facts(record)["text_keys"]]


SWEEP = add_analysis(Sweep())


def size_of_sweep(record: RunRecord) -> str:
    sweep, alternatives = SWEEP.facts(record), len(record["alternatives"])
    sizes = {"point": sweep["points"], "run": sweep["runs"] // sweep["points"]}
    parts = (counted(size, noun) for noun, size in (sizes | {"alternative": alternatives}).items())
    return f"{' x '.join(parts)}, or {counted(sweep['runs'] * alternatives, 'run')} in all"
