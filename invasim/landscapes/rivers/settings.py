"""The `[landscape]` table of a river, and reading the river that it names."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, model_validator

from invasim.arrays import Flags
from invasim.errors import InputError, counted, listing
from invasim.gis_data.files import Inputs
from invasim.gis_data.objects import INDEX, NODE
from invasim.gis_data.projection import in_metres, reproject, true_lengths
from invasim.gis_data.sources import kept, matching
from invasim.gis_data.tables import Table, read_ids
from invasim.gis_data.vectors import Features, read_features
from invasim.landscapes.landscape import LandscapeSettings
from invasim.landscapes.river import River
from invasim.landscapes.rivers.by_columns import (
    by_columns,
    coastlines,
    leading_into,
    link_columns,
    minor_paths,
    terminal_lines,
    with_blanks,
)
from invasim.landscapes.rivers.by_geometry import (
    by_geometry,
    describe_copies,
    describe_repairs,
    describe_strays,
)
from invasim.landscapes.rivers.drainage import Drainage, in_segments
from invasim.landscapes.rivers.flow import Outlets
from invasim.settings.base import refuse_keys
from invasim.settings.names import id_key
from invasim.settings.units import Distance


def _outlet(written: Any) -> Any:
    match written:
        case [int() | float(), int() | float()] | int() | float() | str() | None:
            return written
    raise InputError("this must be a line's id, or a point written [x, y].")


def _outlets(written: Any) -> Any:
    if isinstance(written, list) and written:
        return [_outlet(one) for one in written]
    if written in (None, "all"):
        return written
    raise InputError('this must be "all", or a list of lines\' ids or of points written [x, y].')


def _links(written: Any) -> Any:
    match written:
        case "auto" | "geometry" | [str(), str()]:
            return written
    raise InputError('this must be "auto", "geometry", or two columns such as ["id", "next"].')


class RiverSettings(LandscapeSettings):
    """`kind = "river"`"""

    file: str
    layer: str | None = None
    crs: str | None = None
    id: str | None = None
    where: dict[str, Any] | None = None
    links: Annotated[Any, PlainValidator(_links)] = "auto"
    outlet: Annotated[Any, PlainValidator(_outlet)] = None
    outlets: Annotated[Any, PlainValidator(_outlets)] = None
    snap: Distance = 1.0
    disconnected: Literal["error", "drop"] = "error"
    minor_paths: float = Field(default=0, ge=0, le=1)
    segment: Annotated[Distance, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.outlet is not None and self.outlets is not None:
            raise InputError("give `outlet` or `outlets`, not both.")
        return self

    def read(self, inputs: Inputs) -> River:
        drawn = read_features(self.file, inputs, self.layer, self.crs)
        own = [name for name in (NODE, INDEX) if name in drawn.attributes.columns]
        settings = self.model_copy(update={"id": own[0]}) if own and self.id is None else self
        return settings.build(drawn, inputs.notes)

    def build(self, drawn: Features, notes: list[str]) -> River:
        drawn = with_blanks(drawn)
        is_coast = coastlines(drawn.attributes, self.where)
        is_coast &= not is_coast.all()
        features, ids, unused = self._lines(drawn, is_coast, notes)
        shore = drawn.rows(np.flatnonzero(is_coast))
        drainage = self._drainage(
            features, ids, self._placed_outlets(drawn, features), shore, notes
        )
        drainage = self._with_minor_paths(drainage, features.attributes, notes)
        river = drainage.river(features, ids, true_lengths(features.geometries, features.crs))
        river.dropped_ids += unused
        river.drawn_crs, river.id_column = drawn.crs, self.id
        notes += describe_repairs(river.repairs)
        if len(river.outlets) > 1:
            place = "the mouth" if len(drainage.mouths) == 1 else f"{len(drainage.mouths):,} mouths"
            notes.append(f"Several lines end at {place}: {listing(river.ids[river.outlets])}.")
        if self.segment is None:
            return river
        cut = in_segments(river, drainage, self.segment)
        notes.append(
            f"Cut and merged {counted(len(river), 'line')} into {counted(len(cut), 'segment')}, of "
            f"{cut.lengths.min():,.0f} to {cut.lengths.max():,.0f} m. These have new ids, from 1."
        )
        return cut

    def _with_minor_paths(self, drainage: Drainage, table: Table, notes: list[str]) -> Drainage:
        if not (is_minor := minor_paths(table)).any():
            refuse_keys(self, {"minor_paths"}, "applies only where a line has a Divergence of 2")
            return drainage
        if "minor_paths" not in self.model_fields_set:
            notes.append(
                f"By Divergence, {counted(is_minor.sum(), 'minor path')} can be entered only from "
                "below: what moves downstream keeps to the main path. `minor_paths` sends some "
                "down them."
            )
        return replace(drainage, draws=np.where(is_minor, self.minor_paths, 1.0)[drainage.owners])

    def _lines(
        self, drawn: Features, is_coast: Flags, notes: list[str]
    ) -> tuple[Features, NDArray[Any], list[Any]]:
        """Sorted by id, so that the order of rows never changes a result. And the others' ids."""
        table = drawn.attributes
        is_wanted = matching(table, self.where)
        chosen = kept(drawn, is_wanted, "outside `where`", notes)
        chosen = kept(chosen, ~is_coast[is_wanted], "as coastline", notes)
        is_wanted &= ~is_coast
        ids = (
            read_ids(chosen.attributes, self.id)
            if self.id
            else chosen.attributes.frame.index.to_numpy()
        )
        unused = np.array(table.text(self.id) if self.id else table.frame.index)[~is_wanted]
        has_length = _are_lines(chosen)
        if blank := ids[~has_length].tolist():
            notes.append(f"Left out {counted(len(blank), 'empty line')}: {listing(blank)}.")
        order = np.flatnonzero(has_length)[np.argsort(ids[has_length], kind="stable")]
        features = in_metres(chosen.rows(order), notes)
        shapes = shapely.line_merge(features.geometries, directed=True)
        merged = Features(shapes, features.attributes, features.crs)
        return merged, ids[order], [*blank, *map(id_key, unused)]

    def _placed_outlets(self, drawn: Features, features: Features) -> Outlets:
        given = self.outlets if self.outlet is None else [self.outlet]
        if not isinstance(given, list):
            return given
        return [
            reproject(shapely.points([one]), drawn.crs, features.crs)[0]
            if isinstance(one, list)
            else one
            for one in given
        ]

    def _drainage(
        self,
        features: Features,
        ids: NDArray[Any],
        outlets: Outlets,
        shore: Features,
        notes: list[str],
    ) -> Drainage:
        is_last = terminal_lines(features.attributes)
        columns = link_columns(features.attributes) if self.links == "auto" else self.links
        if isinstance(columns, list):
            if "snap" in self.model_fields_set:
                raise InputError(
                    f"`snap` does not apply, since {listing(columns)} give the links. To go by "
                    'where the lines meet, set links = "geometry".'
                )
            notes.append(f"Linked the lines by {' and '.join(columns)}.")
            is_last |= leading_into(shore.attributes, features.attributes, columns)
            drainage = by_columns(features, ids, outlets, columns, is_last, notes)
            fix = "Look for a circle in those columns, add `outlets`"
        else:
            notes += describe_copies(features.geometries, ids)
            ends = is_last.copy()
            if len(shore.geometries):
                coast = shapely.STRtree(reproject(shore.geometries, shore.crs, features.crs))
                ends[coast.query(features.geometries, "dwithin", self.snap)[0]] = True
            drainage = by_geometry(features.geometries, ids, outlets, self.snap, ends)
            drainage = drainage.ended_at(is_last)
            fix = f"Raise `snap` (now {self.snap:g} m) to join them"
            fix += ', set outlets = "all" if they are other rivers' * bool(ends.any())
        if not (is_reached := drainage.reaches(len(ids))).all():
            strays = describe_strays(features.geometries, ids, is_reached)
            if self.disconnected == "error":
                raise InputError(f'{strays} {fix}, or set disconnected = "drop" to leave them out.')
            notes.append(f"Left out: {strays}")
        return drainage


def _are_lines(features: Features) -> Flags:
    name = features.attributes.name
    kinds = {shape.geom_type for shape in features.geometries if shape is not None}
    if others := kinds - {"LineString", "MultiLineString"}:
        raise InputError(f"a river is made of lines, and {name} holds {listing(sorted(others))}s.")
    has_length = shapely.length(features.geometries) > 0
    if not has_length.any():
        raise InputError(f"every line in {name} is empty.")
    return has_length
