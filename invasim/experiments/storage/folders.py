"""Output folders, whose files appear whole or not at all, and the JSON record in each."""

import filecmp
import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any, Self

import filelock

from invasim.errors import InputError, listing
from invasim.gis_data.files import file_hash, require_plain_path
from invasim.gis_data.objects import IN_MEMORY
from invasim.gis_data.text import read_text

_LOCK, _STAGING, _ASIDE = ".invasim-lock", ".invasim-staging", "replaced"
_WAYS_OUT = "Choose another --out, or pass --force to replace them."
_LISTED_FILE = re.compile(r"([a-z_]+|[a-z]+_\d+_[\w-]+|input_\w+)\.(csv|gpkg|tif|parquet|npy)")

_HASHES = "output_hashes"


@dataclass(frozen=True)
class OutputFolder:
    """Where a command will put its `files`. The last is a JSON record that holds `fingerprint`.

    Files of those names are replaced only by `force`, or if a command with the same fingerprint
    wrote them and nobody has edited them. The `inputs`, which are hashes, never are.
    """

    path: Path
    files: Sequence[str]
    fingerprint: str
    inputs: Collection[str]
    force: bool = False

    @classmethod
    def of(cls, path: Path, files: Sequence[str], record: Mapping[str, Any], force: bool) -> Self:
        """For the work that a record describes, with room for the objects that it stores."""
        inputs = {one for name, one in record["input_hashes"].items() if IN_MEMORY not in name}
        every = dict.fromkeys([*files[:-1], *record.get("objects", ()), files[-1]])
        return cls(path, list(every), record["fingerprint"], inputs, force)

    def in_the_way(self) -> list[str]:
        if not (records := self._own_records()):
            return self._present()
        return [name for name in self._present() if self._is_untouched(name, records) is False]

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps other commands out. Hold it from before the work, so that none is wasted."""
        require_plain_path(self.path.absolute())
        with ExitStack() as stack:
            with self._explaining():
                stack.enter_context(_made(self.path))
                stack.enter_context(_locked(self.path))
                self._require_replaceable()
            yield

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Gives an empty folder to fill. Its files are moved into place if nothing fails."""
        staging = self.path / _STAGING
        with self.claimed(), self._explaining():
            shutil.rmtree(staging, ignore_errors=True)  # a command that was killed leaves one
            staging.mkdir()
            try:
                yield staging
                add_hashes(staging / self.files[-1], self.files)
                self._require_nothing_lost(staging)
                self._swap_in(staging)
            finally:
                shutil.rmtree(staging, ignore_errors=True)

    def _record(self, folder: Path | None = None) -> dict[str, Any]:
        return record_if_any((folder or self.path) / self.files[-1])

    def _own_records(self) -> list[dict[str, Any]]:
        """A command that was killed while moving its files in has left the records in staging."""
        staging = self.path / _STAGING
        records = (
            [one] if (one := self._record()) else map(self._record, (staging, staging / _ASIDE))
        )
        return [record for record in records if record.get("fingerprint") == self.fingerprint]

    def _is_untouched(self, name: str, records: list[dict[str, Any]]) -> bool | None:
        found = {is_as_written(self.path / name, record, self.files[-1]) for record in records}
        return None if found == {None} else True in found

    def _require_nothing_lost(self, staging: Path) -> None:
        """Without hashes, a file is known to be unedited only by being the same as the new one."""
        record = self._record()
        doubtful = [
            name
            for name in ([] if self.force or not record else self._present()[1:])
            if self._is_untouched(name, [record]) is None
            and not (name in self.files and filecmp.cmp(self.path / name, staging / name, False))
        ]
        if doubtful:
            raise InputError(
                f'"{self.path}" holds {listing(doubtful)} from an earlier version, which kept no '
                f"record of whether they were edited. {_WAYS_OUT}"
            )

    def _present(self) -> list[str]:
        """The record first, and with it the maps and tables of an earlier run of another kind."""
        record = self._record()
        listed = [
            one for key in ("maps", "tables", "derived", "objects") for one in record.get(key, [])
        ]
        earlier = [name for name in listed if _LISTED_FILE.fullmatch(str(name))]
        names = dict.fromkeys([*reversed(self.files), *earlier])
        return [name for name in names if os.path.lexists(self.path / name)]

    def _swap_in(self, staging: Path) -> None:
        """The record goes first and comes last, so a mixed folder never passes for a whole one."""
        (aside := staging / _ASIDE).mkdir()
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
            whose = (
                ", edited or added since the last time"
                if self._own_records()
                else " from something else"
            )
            raise InputError(f'"{self.path}" already holds {listing(others)}{whose}. {_WAYS_OUT}')

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f'cannot write in "{self.path}": {error.strerror or error}.') from None


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Any that it had to make is removed again, if it is left empty."""
    chain = (folder, *folder.absolute().parents)
    missing = list(takewhile(lambda path: not os.path.lexists(path), chain))
    if not (nearest := chain[len(missing)]).is_dir():
        raise InputError(f'cannot write in "{folder}": "{nearest}" is not a folder.')
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        with suppress(OSError):
            for path in missing:
                path.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when its process ends, however that happens."""
    path = folder.resolve() / _LOCK
    lock = filelock.FileLock(path, blocking=False, is_singleton=True)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f'another command is writing in "{folder}". Wait for it, or choose another --out.'
        ) from None
    try:
        yield
    finally:
        if lock.lock_counter == 1:
            with suppress(OSError):
                path.unlink()
        lock.release()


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


def write_record(record: Mapping[str, Any], path: Path) -> None:
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_record(path: Path, newest_format: int) -> dict[str, Any]:
    record = json.loads(read_text(path))
    if record["format_version"] > newest_format:
        raise InputError("a later version of invasim wrote them. Upgrade to read them")
    record.pop(_HASHES, None)  # they are of this folder, and not of the results
    return dict(record)


def record_if_any(path: Path) -> dict[str, Any]:
    """Empty if it is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def add_hashes(path: Path, files: Iterable[str]) -> None:
    """Put the hashes of a folder's files in its record, so that an edit to one can be noticed."""
    record = record_if_any(path)
    write_record(
        record | {_HASHES: {name: _hash(path.with_name(name), path) for name in files}}, path
    )


def is_as_written(file: Path, record: Mapping[str, Any], record_name: str) -> bool | None:
    """None if the record is from a release that kept no hashes."""
    if not isinstance(hashes := record.get(_HASHES), dict):
        return None
    return file.is_file() and hashes.get(file.name) == _hash(file, file.with_name(record_name))


def _hash(file: Path, record: Path) -> str:
    if file != record:
        return file_hash(file)
    rest = {key: value for key, value in record_if_any(file).items() if key != _HASHES}
    return hashlib.sha256(json.dumps(rest).encode()).hexdigest()
