"""Reading rasters onto any grid or at any points, and writing them."""

import io
import math
import re
import shutil
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from invasim.arrays import Flags, Floats, Integers, in_parts
from invasim.errors import InputError, counted
from invasim.gis_data import netcdf
from invasim.gis_data.crs import (
    LONGITUDE_LATITUDE,
    choose_crs,
    require_plausible,
    transform_points,
    wrapped,
)
from invasim.gis_data.files import RASTERS, Inputs, file_and_part, require_format, suffix_of
from invasim.gis_data.frames import Frame, Resample, resampled
from invasim.gis_data.numbers import as_written, is_filler
from invasim.gis_data.objects import dates_in
from invasim.gis_data.vetting import ascii_grid_blanks, copy_ascii_grid, raster_driver

Recode: TypeAlias = Callable[[Floats], Floats]
Window: TypeAlias = tuple[tuple[int, int], tuple[int, int]]
NoData: TypeAlias = float | list[float] | None

_CELLS_AT_ONCE = 8_000_000
_CELLS_SAMPLED = 500_000
_SAME_CELL = 1e-4  # of a cell's width
_PERHAPS_FILLERS = (-999, -128, -99, 255, 999, 9999, 32767, 55537, 65535)  # 55537: -9999 unsigned
_MADE_UP = re.compile(
    r"(-99|999|-?[78]{4})[789.0]*|-\d0{3,}|-?(\d|9\.9+)e\+\d+"  # -99.9, 8888, -3000, 1e+10
)
_OPAQUE = 255


class RasterFile:
    """Values are read as floats, with NaN wherever there is no data.

    A cell has none by the file's mask, its alpha band or its tag, which `nodata` can replace.
    Unless that is given, a filler such as -9999 is no data too.
    """

    def __init__(
        self, name: str, inputs: Inputs, crs: str | None = None, nodata: NoData = None
    ) -> None:
        suffix_of(name)
        file_name, variable = file_and_part(name)
        self._source: Path | str | bytes
        if isinstance(held := inputs.held(name), bytes) and name.endswith(".tif"):
            self.path, self._source, self._driver = Path(name), held, "GTiff"
        else:
            self.path = self._source = inputs.find(file_name)
            require_format(self.path, RASTERS, "a raster")
            self._driver = raster_driver(self.path)
        self._options: dict[str, str] = {}
        if self._driver == "AAIGrid":
            self._prepare_ascii_grid()
        if is_netcdf := self._driver == "netCDF":
            netcdf.require_whole(self.path)
            with self._open() as file:
                self._source = netcdf.source_of(self.path, file, variable)
        with self._open() as file:
            transform, self._missing = file.transform, list[float]()
            if is_netcdf:
                transform = netcdf.true_transform(self.path.name, file, self._axis)
                self._missing = netcdf.missing_values(file)
            if transform.is_identity or transform.is_degenerate:
                raise InputError(
                    f'"{self.path.name}" is a plain image, with no place on the Earth.'
                )
            self._require_whole(file)
            chosen = choose_crs(self.path.name, _stored_crs(file), crs)
            self.frame = Frame(chosen, transform, file.shape)
            self._alpha, self._tag = _alpha_band(file), file.nodata
            self.bands: int = file.count - bool(self._alpha)
            # The file works these out for every band each time that it is asked.
            self._scales, self._offsets, self._masks = (
                file.scales,
                file.offsets,
                file.mask_flag_enums,
            )
            is_scaled = {*self._scales} != {1} or {*self._offsets} != {0}
            self._is_inexact = is_scaled or "float32" in file.dtypes or bool(self._options)
        self._nodata = [] if nodata is None else np.ravel(nodata).tolist()
        self._drops_fillers = nodata is None
        self._suspects: Counter[float] = Counter()
        self._least, self._most = math.inf, -math.inf
        cell = max(abs(transform.d), abs(transform.e))  # one may be centred on a pole
        require_plausible(self.path.name, self.frame.crs, self.frame.corners, 1 + cell / 2)

    def times(self) -> list[Any]:
        """The date of each band, if the file gives them."""
        with self._open() as file:
            if self._driver == "netCDF":
                return netcdf.times_of_bands(self.path, file)
            return dates_in(file.tags())

    def choose_band(self, band: int | None) -> int:
        if band is None and self.bands > 1:
            raise InputError(f'"{self.path.name}" has {self.bands} bands. Say which, with `band`.')
        if (band or 1) > (last := self.bands + bool(self._alpha)):
            raise InputError(f'"{self.path.name}" has no band {band}: the last is {last}.')
        return band or 1

    def comparable(self, values: Floats | Iterable[float]) -> Floats:
        """At the file's own precision, so that a 0.1 of the user's equals one of the file's."""
        numbers = values if isinstance(values, np.ndarray) else np.array([*values], np.float64)
        with np.errstate(over="ignore"):
            return numbers.astype(np.float32).astype(np.float64) if self._is_inexact else numbers

    def as_written(self, values: Floats) -> Floats:
        return as_written(values) if self._is_inexact else values

    def keep_fillers(self) -> bool:
        """Read them as numbers from now on. Returns whether any were left out so far."""
        had_any = self._drops_fillers and bool(is_filler(np.array([*self._suspects])).any())
        self._drops_fillers, self._suspects = False, Counter()
        return had_any

    def remarks(self, doubts: bool = True) -> list[str]:
        """On values, among those read, that may mean no data. `doubts` adds those such as 255."""
        spread = self._most - self._least
        remarks = [f"Took band 4 of {self.path.name} as its mask."] * (self._alpha == 4)
        for value, cells in sorted(self._suspects.items())[:5]:
            where = f"{counted(cells, 'cell')} of {self.path.name} with {value:.10g}"
            is_sure = bool(is_filler(np.array(value)))
            is_far = max(value - self._most, self._least - value) > spread >= 0
            is_far &= (self._least, self._most, value) != (0, 0, _OPAQUE)  # a mask
            if is_sure and self._drops_fillers:
                remarks.append(f"Took {where} as no data, though the file does not say so.")
            elif value == self._tag:
                remarks.append(
                    f"{'Warning: read' if value else 'Read'} {where} as data, since `nodata` "
                    "replaces the file's own. It may be a list of both."
                )
            elif doubts and (is_sure or is_far):
                remarks.append(
                    f"Warning: read {where} as data. If that value means no data, add it to "
                    "`nodata`."
                )
        return remarks

    def lines_up_with(self, frame: Frame) -> bool:
        """Whether every cell of the frame is exactly one cell of this raster."""
        rows, columns = frame.shape
        own = self.frame.shifted(self._turns_to(frame))
        first, whole = (
            own.positions(one.probes(own.crs)) for one in (frame.part(0, 0, (1, 1)), frame)
        )
        found = np.array([first[0, 0], first[0, -1], first[-1, 0], whole[-1, -1]])
        if not np.isfinite(found).all():
            return False
        steps = np.abs(found - np.round(found[0]))
        return bool(np.abs(steps - [[0, 0], [1, 0], [0, 1], [columns, rows]]).max() < _SAME_CELL)

    def read(
        self, band: int, frame: Frame, resample: Resample, recode: Recode = np.asarray
    ) -> Floats:
        """[row, column]. `recode` is applied to the raster's own cells, before any resampling."""
        method = "nearest" if self.lines_up_with(frame) else resample
        values, is_new = np.full(frame.shape, np.nan), np.ones(self.frame.shape[0], bool)
        _, ((top, bottom), (left, right)) = self._window_around(frame)
        strips = min(frame.shape[0], 1 + (bottom - top) * (right - left) // _CELLS_AT_ONCE)
        with self._open() as file:
            for rows in np.array_split(np.arange(frame.shape[0]), strips):
                strip = frame.part(rows[0], 0, (len(rows), frame.shape[1]))
                source, window = self._window_around(strip)
                stored, own = self._stored(file, band, window), np.arange(*window[0])
                own = own.clip(0, len(is_new) - 1)
                self._look_over(stored[is_new[own]])  # strips overlap a little
                is_new[own] = False
                cells = recode(self._finished(stored, band))
                values[rows[0] : rows[-1] + 1] = resampled(cells, source, strip, method)
        return values

    def strips(self, band: int) -> Iterator[tuple[Frame, Floats]]:
        """The whole raster, a few rows at a time."""
        rows, columns = self.frame.shape
        for top in range(0, rows, step := max(_CELLS_AT_ONCE // columns, 1)):
            with self._open() as file:
                stored = self._stored(file, band, ((top, min(top + step, rows)), (0, columns)))
            self._look_over(stored)
            yield self.frame.part(top, 0, stored.shape), self._finished(stored, band)

    def cells_at(self, points: Floats, crs: CRS) -> Integers:
        """The place in the flattened raster of the cell that holds each point, or -1."""
        own = self.frame.near(transform_points(points, crs, self.frame.crs))
        with np.errstate(invalid="ignore"):
            columns, rows = np.floor(self.frame.positions(own).T)
            height, width = self.frame.shape
            is_on = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
            return np.where(is_on, rows * width + columns, -1).astype(np.int64)

    def at_cells(self, bands: Sequence[int], cells: Integers) -> Iterator[Floats]:
        """Each band's values there. Only the strips that hold some are read, many bands at once."""
        rows, columns = np.divmod(cells, self.frame.shape[1])
        strips = np.where(cells < 0, -1, rows // max(_CELLS_SAMPLED // self.frame.shape[1], 1))
        groups = [np.flatnonzero(strips == strip) for strip in np.unique(strips[strips >= 0])]
        size = max(min(math.prod(self.frame.shape), _CELLS_SAMPLED), len(cells))
        for some in in_parts(np.array(bands), max(_CELLS_AT_ONCE // size, 1)):
            stored = np.full((len(some), len(cells)), np.nan)
            with self._open() as file:
                for own in groups:
                    top, left = int(rows[own].min()), int(columns[own].min())
                    window = (top, int(rows[own].max()) + 1), (left, int(columns[own].max()) + 1)
                    part = self._stored_bands(file, some.tolist(), window)
                    stored[:, own] = part[:, rows[own] - top, columns[own] - left]
            self._look_over(stored)
            yield from map(self._finished, stored, some.tolist())

    def sample(self, band: int, points: Floats, crs: CRS) -> Floats:
        (values,) = self.at_cells([band], self.cells_at(points, crs))
        return values

    @property
    def columns_round_the_world(self) -> int:
        """0 unless it goes all the way round, so that its last column lies beside its first."""
        a, b, _, d, *_ = self.frame.transform
        if not self.frame.crs.is_geographic or b or d:
            return 0
        columns = round(360 / abs(a))
        is_whole = abs(360 / abs(a) - columns) < 0.01 and columns <= self.frame.shape[1]
        return columns * is_whole

    def _turns_to(self, frame: Frame) -> float:
        """The degrees, in whole turns, that bring this raster's longitudes to the frame's."""
        probes = frame.probes(self.frame.crs)[..., 0]
        if not self.frame.crs.is_geographic or not np.isfinite(probes).any():
            return 0
        theirs, own = np.median(probes[np.isfinite(probes)]), self.frame.corners[:, 0].mean()
        return round(float(wrapped(own, theirs) - own))

    def _window_around(self, frame: Frame) -> tuple[Frame, Window]:
        """It may overhang the raster by one of the frame's cells, or go on round the world."""
        whole = self.frame.shifted(self._turns_to(frame))
        with np.errstate(invalid="ignore"):
            own = whole.positions(frame.probes(whole.crs))
        own = own[np.isfinite(own).all(axis=2)] if np.isfinite(own).any() else np.zeros((1, 2))
        size = np.array(whole.shape[::-1])
        margin = np.minimum(2 + np.ceil((np.ptp(own, axis=0) / frame.shape[::-1]).min()), size + 2)
        margin[0] += self.columns_round_the_world
        left, top = np.floor(own.min(axis=0) - 2).clip(-margin, size).astype(int).tolist()
        right, bottom = np.ceil(own.max(axis=0) + 2).clip(0, size + margin).astype(int).tolist()
        bottom, right = max(bottom, top + 1), max(right, left + 1)
        return whole.part(top, left, (bottom - top, right - left)), ((top, bottom), (left, right))

    def _stored(self, file: Any, band: int, window: Window) -> Floats:
        return self._stored_bands(file, [band], window)[0]

    def _stored_bands(self, file: Any, bands: list[int], window: Window) -> Floats:
        """[band, row, column], before any scale and offset."""
        values = np.full([len(bands), *(end - start for start, end in window)], np.nan)
        (top, bottom), (left, right) = window
        first, last = np.clip([top, bottom], 0, self.frame.shape[0]).tolist()
        for turn in {-self.columns_round_the_world, 0, self.columns_round_the_world}:
            start, end = np.clip([left + turn, right + turn], 0, self.frame.shape[1]).tolist()
            if first < last and start < end:
                part = (first, last), (start, end)
                stored = file.read(bands, window=part)
                place = np.s_[:, first - top : last - top, start - turn - left : end - turn - left]
                values[place] = np.where(self._is_blank(file, bands, part, stored), np.nan, stored)
        return values

    def _is_blank(self, file: Any, bands: list[int], part: Any, stored: NDArray[Any]) -> Flags:
        # A filler is never the wrong tag that `nodata` is there to replace.
        has_tag = self._tag is not None and (not self._nodata or is_filler(np.array(self._tag)))
        blanks = self.comparable([*self._nodata, *self._missing, *[self._tag] * bool(has_tag)])
        is_blank = np.isin(self.comparable(stored.astype(np.float64)), blanks)
        flags = [flag.name for flag in self._masks[bands[0] - 1]]
        if flags == ["per_dataset"] or (has_tag and "nodata" in flags):
            is_blank |= file.read_masks(bands, window=part) == 0
        if self._alpha not in (0, *bands):
            is_blank |= file.read(self._alpha, window=part) == 0
        return is_blank

    def _look_over(self, stored: Floats) -> None:
        values = stored[~np.isnan(stored)]
        perhaps = [*_PERHAPS_FILLERS, *[self._tag] * (self._tag is not None)]
        ends = values.min(initial=0), values.max(initial=0)
        perhaps += [end for end in ends if _MADE_UP.fullmatch(f"{end:.7g}")]
        is_suspect = is_filler(values) | np.isin(values, perhaps)
        found, cells = np.unique(values[is_suspect], return_counts=True)
        self._suspects.update(dict(zip(found[:100].tolist(), cells[:100].tolist(), strict=True)))
        self._least = float(values.min(where=~is_suspect, initial=self._least))
        self._most = float(values.max(where=~is_suspect, initial=self._most))

    def _finished(self, stored: Floats, band: int) -> Floats:
        if self._drops_fillers and self._suspects:
            stored[is_filler(stored)] = np.nan
        return stored * self._scales[band - 1] + self._offsets[band - 1]

    def _prepare_ascii_grid(self) -> None:
        if words := ascii_grid_blanks(self.path):
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            self._source = copy_ascii_grid(self.path, words, Path(folder))
            self._options = {"DATATYPE": "Float64"}  # whole numbers have no NaN

    def _axis(self, name: str) -> Floats:
        with self._open(netcdf.variable(self.path, name)) as file:
            return file.read(1).astype(np.float64) if file.count else np.zeros(1)

    def _require_whole(self, file: Any) -> None:
        needed = math.prod(file.shape) * file.count * np.dtype(file.dtypes[0]).itemsize
        if self._driver in ("EHdr", "ENVI") and (size := self.path.stat().st_size) < needed:
            raise InputError(
                f'"{self.path.name}" has {size:,} bytes, and its header asks for {needed:,}. It '
                "may have been cut short."
            )

    @contextmanager
    def _open(self, source: str | None = None) -> Iterator[Any]:
        """Never across a `yield`: an abandoned reader would later close another's GDAL session."""
        import rasterio
        from rasterio.errors import NodataShadowWarning, NotGeoreferencedWarning, RasterioError

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NotGeoreferencedWarning)
                warnings.simplefilter("ignore", NodataShadowWarning)  # both are heeded here
                own = io.BytesIO(self._source) if isinstance(self._source, bytes) else self._source
                with rasterio.open(source or own, driver=self._driver, **self._options) as file:
                    yield file
        except RasterioError as error:
            raise InputError(f'cannot read "{self.path.name}" as a raster: {error}') from None


def _stored_crs(file: Any) -> CRS | None:
    if file.crs:
        return CRS.from_wkt(file.crs.to_wkt())
    return LONGITUDE_LATITUDE if netcdf.is_in_degrees(file.tags()) else None


def _alpha_band(file: Any) -> int:
    """0 for none. GDAL calls the last of any four bands of bytes alpha, so that must look it."""
    if file.count < 2 or file.colorinterp[-1].name != "alpha":
        return 0
    if file.count == 4 and file.dtypes[-1] == "uint8":
        glance = file.read(4, out_shape=tuple(min(side, 1000) for side in file.shape))
        is_mask = glance.max() == _OPAQUE and np.isin(glance, (0, _OPAQUE)).mean() > 0.9
        return 4 * bool(is_mask and file.nodata != _OPAQUE)
    return int(file.count)
