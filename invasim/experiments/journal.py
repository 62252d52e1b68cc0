"""Finished chunks, kept in the output folder so that a command can carry on where it stopped."""

import json
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from invasim.errors import series_of
from invasim.experiments.plugins import own_code_hash
from invasim.experiments.records import record_if_any
from invasim.experiments.tallies import Tally

UNFINISHED = "invasim-unfinished"
_RECORD = "command.json"


@dataclass(frozen=True)
class Journal:
    """For the command that `record` describes. Nothing is written until a chunk is saved."""

    out: Path
    record: Mapping[str, Any]
    stage: str = ""

    @property
    def folder(self) -> Path:
        return self.out / UNFINISHED

    def for_stage(self, stage: object) -> "Journal":
        """For one of the several studies that some commands run."""
        return replace(self, stage=f"{self.stage}{stage}-")

    def differences(self) -> str:
        """How the work that is here differs from this command's, if there is any and it does."""
        if not (earlier := self._earlier()):
            return ""
        now = self._described()
        if all(earlier.get(key) == now[key] for key in ("fingerprint", "own_code")):
            return ""
        return series_of(list(_changes(earlier, now))[:5] or ["the command's options"], "and")

    def holds_work(self) -> bool:
        return bool(self._earlier())

    def load(self, name: str, runs: range) -> Tally | None:
        """One that a power cut has damaged counts as not done."""
        try:
            return Tally.load(self._file(name, runs))
        except (OSError, ValueError, KeyError, EOFError, StopIteration, zipfile.BadZipFile):
            return None

    def save(self, name: str, runs: range, tally: Tally) -> None:
        try:
            if not (record := self.folder / _RECORD).exists():
                self.folder.mkdir(exist_ok=True)
                _write_whole(record, lambda path: path.write_text(json.dumps(self._described())))
            _write_whole(self._file(name, runs), tally.save)
        except OSError as error:
            raise OSError(f'cannot write in "{self.out}": {error.strerror or error}.') from None

    def drop(self, name: str, runs: range) -> None:
        self._file(name, runs).unlink(missing_ok=True)

    def discard(self) -> None:
        """Chunks first, so that none is ever left without the record of whose it is."""
        for chunk in self.folder.glob("*.npz"):
            chunk.unlink()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _file(self, name: str, runs: range) -> Path:
        return self.folder / f"{self.stage}{name}-{runs.start}-{runs.stop}.npz"

    def _described(self) -> dict[str, Any]:
        return {**self.record, "own_code": own_code_hash(self.record.get("scenario"))}

    def _earlier(self) -> dict[str, Any]:
        return record_if_any(self.folder / _RECORD)


def _write_whole(path: Path, write: Callable[[Path], object]) -> None:
    partial = path.with_suffix(".partial")
    try:
        write(partial)
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _changes(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for part, wording in (("input_hashes", 'the file "{}"'), ("scenario", "{}")):
        yield from map(wording.format, _keys_that_differ(earlier.get(part), now.get(part)))
    if earlier.get("versions") != now.get("versions"):
        yield "the version of the software"
    if earlier.get("own_code") != now["own_code"]:
        yield "your own Python"


def _keys_that_differ(earlier: Any, now: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(earlier, dict) and isinstance(now, dict):
        for key in earlier | now:
            yield from _keys_that_differ(earlier.get(key), now.get(key), (*path, key))
    elif earlier != now:
        yield ".".join(path)
