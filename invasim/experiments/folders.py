"""Output folders, whose files appear whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from invasim.errors import InputError, listing


@dataclass(frozen=True)
class OutputFolder:
    """Where a command will put its `files`. The last is a JSON record that holds `fingerprint`.

    Files of those names are replaced only if they have the same fingerprint, or by `force`.
    Nothing else in the folder is touched.
    """

    path: Path
    files: Sequence[str]
    fingerprint: str
    force: bool = False

    def in_the_way(self) -> list[str]:
        try:
            record = json.loads((self.path / self.files[-1]).read_bytes())
            if record["fingerprint"] == self.fingerprint:
                return []
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return [name for name in self.files if os.path.lexists(self.path / name)]

    def require_free(self) -> None:
        """Call this before the work, so that none is wasted."""
        with self._staging():
            pass

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives an empty folder to fill. Its files are moved into place if nothing fails."""
        with self._staging() as staging:
            yield staging
            if not self.path.exists():
                self.path.parent.mkdir(parents=True, exist_ok=True)
                staging.rename(self.path)
                return
            # The record goes first and comes last, so a mixed folder never passes for a whole one.
            (self.path / self.files[-1]).unlink(missing_ok=True)
            for name in self.files:
                (staging / name).replace(self.path / name)

    @contextmanager
    def _staging(self) -> Iterator[Path]:
        nearest = next(p for p in (self.path, *self.path.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f'cannot write in "{self.path}": "{nearest}" is not a folder.')
        if not self.force and (others := self.in_the_way()):
            raise InputError(
                f'"{self.path}" already holds {listing(others)} from something else. Choose '
                "another --out, or pass --force to replace them."
            )
        staging = nearest / f".invasim-{uuid.uuid4().hex}"
        try:
            staging.mkdir()
            yield staging
        except OSError as error:
            raise InputError(f'cannot write in "{self.path}": {error.strerror or error}.') from None
        finally:
            shutil.rmtree(staging, ignore_errors=True)
