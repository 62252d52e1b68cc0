"""Output folders, whose files appear whole or not at all."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from invasim.errors import InputError, listing
from invasim.experiments.maps import MAP_FILE
from invasim.gis_data.files import file_hash, require_plain_path

_LISTED_FILE = re.compile(rf"{MAP_FILE.pattern}|([a-z_]+|effort_\d+_[\w-]+)\.(csv|gpkg|tif)")


@dataclass(frozen=True)
class OutputFolder:
    """Where a command will put its `files`. The last is a JSON record that holds `fingerprint`.

    Files of those names are replaced only if they have the same fingerprint, or by `force`, and
    never if they are among the `inputs`, which are hashes. Nothing of the user's is touched.
    """

    path: Path
    files: Sequence[str]
    fingerprint: str
    inputs: Collection[str]
    force: bool = False

    def in_the_way(self) -> list[str]:
        return [] if self._record().get("fingerprint") == self.fingerprint else self._present()

    def require_free(self) -> None:
        """Call this before the work, so that none is wasted."""
        with self._staging():
            pass

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives an empty folder to fill. Its files are moved into place if nothing fails."""
        with self._staging() as staging:
            yield staging
            if self.path.exists():
                self._swap_in(staging)
            else:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                staging.rename(self.path)

    def _record(self) -> dict[str, Any]:
        try:
            return dict(json.loads((self.path / self.files[-1]).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def _present(self) -> list[str]:
        """The record first, and with it the maps and tables of an earlier run of another kind."""
        record = self._record()
        listed = [*record.get("maps", []), *record.get("tables", []), *record.get("derived", [])]
        earlier = [name for name in listed if _LISTED_FILE.fullmatch(str(name))]
        names = dict.fromkeys([*reversed(self.files), *earlier])
        return [name for name in names if os.path.lexists(self.path / name)]

    def _swap_in(self, staging: Path) -> None:
        """The record goes first and comes last, so a mixed folder never passes for a whole one."""
        (aside := staging / "replaced").mkdir()
        moves = [(self.path / name, aside / name) for name in self._present()]
        moves += [(staging / name, self.path / name) for name in self.files]
        for done, (source, target) in enumerate(moves):
            try:
                source.rename(target)
            except BaseException:
                for earlier_source, earlier_target in reversed(moves[:done]):
                    earlier_target.rename(earlier_source)
                raise

    def _require_replaceable(self) -> None:
        for path in (self.path / name for name in self._present()):
            if path.is_dir() or (path.exists() and file_hash(path) in self.inputs):
                what = "a folder" if path.is_dir() else "one of the scenario's inputs"
                raise InputError(
                    f'"{path}" is {what}, and would be replaced. Choose another --out.'
                )
        if not self.force and (others := self.in_the_way()):
            raise InputError(
                f'"{self.path}" already holds {listing(others)} from something else. Choose '
                "another --out, or pass --force to replace them."
            )

    @contextmanager
    def _staging(self) -> Iterator[Path]:
        require_plain_path(self.path.absolute())
        nearest = next(p for p in (self.path, *self.path.absolute().parents) if os.path.lexists(p))
        staging = nearest / f".invasim-{uuid.uuid4().hex}"
        try:
            if not nearest.is_dir():
                raise InputError(f'cannot write in "{self.path}": "{nearest}" is not a folder.')
            self.path.exists()  # raises for a name that is too long
            self._require_replaceable()
            staging.mkdir()
            yield staging
        except OSError as error:
            raise InputError(f'cannot write in "{self.path}": {error.strerror or error}.') from None
        finally:
            shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def output_file(path: Path, *, force: bool) -> Iterator[Path]:
    """Gives a file to fill, which takes the path's place if nothing fails."""
    staging = path.with_name(f".invasim-{uuid.uuid4().hex}")
    try:
        if path.is_dir():
            raise InputError(f'"{path}" is a folder. Give --out the name of a file.')
        if os.path.lexists(path) and not force:
            raise InputError(f'"{path}" already exists. Choose another --out, or pass --force.')
        path.parent.mkdir(parents=True, exist_ok=True)
        staging.touch()
        try:
            yield staging
            staging.replace(path)
        finally:
            staging.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f'cannot write "{path}": {error.strerror or error}.') from None
