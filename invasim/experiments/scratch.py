"""Storage for what grows with the runs: in memory while it is small, and then on the disk."""

import io
import mmap
import os
import tempfile
from contextlib import suppress
from typing import IO, Any

import numpy as np

from invasim.arrays import Floats

_BYTES_IN_MEMORY = 2**21
_BYTES_IN_A_VALUE = 8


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
