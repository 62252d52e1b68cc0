"""Every run's objectives. There may be millions, so they move to the disk as they grow."""

import io
import mmap
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import parquet

from invasim.arrays import Floats
from invasim.experiments.results.statistics import RUNS_IN_A_TILE

_BYTES_IN_MEMORY = 2**21
_BYTES_IN_A_VALUE = 8

_PIECES_REMEMBERED = 16


class Scratch(tempfile.SpooledTemporaryFile[bytes]):
    """A file with no name, so that even a kill leaves nothing behind."""

    def __init__(self, contents: bytes = b"") -> None:
        super().__init__()
        self.write(contents)

    def write(self, data: Any) -> int:
        try:
            # Checked first, since a write far past the end would fill the gap in memory.
            if self.tell() + memoryview(data).nbytes > _BYTES_IN_MEMORY:
                self.rollover()
            written = super().write(data)
            self.flush()
        except OSError as error:
            raise OSError(
                f'cannot keep the runs in "{tempfile.gettempdir()}": {error.strerror or error}. '
                "Make room there, or name another folder in TMPDIR."
            ) from None
        return written

    def view(self) -> memoryview:
        """It leaves the file's position alone, which threads and forked processes share."""
        if isinstance(self._file, io.BytesIO):
            return memoryview(self._file.getvalue())
        return memoryview(mmap.mmap(self.fileno(), 0, access=mmap.ACCESS_READ))

    def copy_to(self, file: IO[bytes]) -> None:
        # A new view for each part, so that the parts already read leave memory.
        for start in range(0, len(self.view()), _BYTES_IN_MEMORY):
            file.write(self.view()[start : start + _BYTES_IN_MEMORY])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.view().tobytes(),)

    def __del__(self) -> None:
        with suppress(OSError):
            self.close()


class Spool(Scratch):
    """A long row of numbers."""

    def put(self, start: int, values: Floats) -> None:
        self.seek(start * _BYTES_IN_A_VALUE)
        self.write(np.asarray(values, np.float64).tobytes())

    def append(self, values: Floats) -> None:
        self.put(self.seek(0, os.SEEK_END) // _BYTES_IN_A_VALUE, values)

    def values(self, places: range) -> Floats:
        self.seek(places.start * _BYTES_IN_A_VALUE)
        return np.frombuffer(self.read(len(places) * _BYTES_IN_A_VALUE))


class RunTable:
    def __init__(self, pieces: Iterable[pd.DataFrame]) -> None:
        """Each is a row group."""
        self._file, self._starts = Scratch(), [0]
        self._remembered: dict[tuple[str, int], Floats] = {}
        tables = (
            pyarrow.Table.from_pandas(one, preserve_index=False, nthreads=1) for one in pieces
        )
        if (first := next(tables, None)) is None:
            raise ValueError("there are no runs")
        with parquet.ParquetWriter(self._file, first.schema) as writer:
            for table in chain([first], tables):
                writer.write_table(table, len(table))
                self._starts.append(self._starts[-1] + len(table))
        self._metadata = parquet.read_metadata(self._file)

    def write(self, path: Path) -> None:
        with path.open("wb") as file:
            self._file.copy_to(file)

    def __len__(self) -> int:
        return self._starts[-1]

    def whole(self) -> pd.DataFrame:
        return self._opened().read(use_threads=False).to_pandas()

    def equals(self, other: "RunTable") -> bool:
        pairs = zip(self.pieces(), other.pieces(), strict=False)
        return len(self) == len(other) and all(own.equals(theirs) for own, theirs in pairs)

    def values(self, column: str, rows: range) -> Floats:
        first, last = np.searchsorted(self._starts, [rows[0], rows[-1]], "right") - 1
        parts = [
            self._piece(column, n)[max(rows.start - start, 0) : rows.stop - start]
            for n, start in enumerate(self._starts[first : last + 1], first)
        ]
        return np.concatenate(parts)

    def _piece(self, column: str, number: int) -> Floats:
        remembered = self._remembered.copy()  # another thread may be reading it
        if (values := remembered.pop((column, number), None)) is None:
            table = self._opened().read_row_group(number, [column], use_threads=False)
            values = table[column].to_numpy()
        remembered[column, number] = values
        self._remembered = dict(list(remembered.items())[-_PIECES_REMEMBERED:])
        return values

    def pieces(self) -> Iterator[pd.DataFrame]:
        for number in range(self._metadata.num_row_groups):
            yield self._opened().read_row_group(number, use_threads=False).to_pandas()

    def _opened(self) -> parquet.ParquetFile:
        reader = pyarrow.BufferReader(self._file.view())
        return parquet.ParquetFile(reader, metadata=self._metadata, pre_buffer=False)


def read_pieces(path: Path) -> Iterator[pd.DataFrame]:
    with parquet.ParquetFile(path, pre_buffer=False) as file:
        for batch in file.iter_batches(RUNS_IN_A_TILE, use_threads=False):
            yield batch.to_pandas()
