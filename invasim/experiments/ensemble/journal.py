"""Finished chunks, kept in the output folder so that a command can carry on where it stopped."""

import json
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from invasim.errors import series_of
from invasim.experiments.ensemble.tallies import Tally
from invasim.experiments.scenario.plugins import own_code_hash
from invasim.experiments.storage.folders import record_if_any

UNFINISHED = "invasim-unfinished"
_RECORD, _FAILED = "command.json", "failed"
_CHUNK = re.compile(r"(.*-)?[0-9a-f]{20}-\d+-\d+\.(npz|partial)")
_OF_ALTERNATIVES = ("alternatives", "derived", "tables", "maps", "notes", "fingerprint", _FAILED)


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
        earlier, now = self._earlier(), self._described()
        # A command that failed has to be changed.
        if not earlier or earlier.get(_FAILED) or _are_same(earlier, now):
            return ""
        return series_of(list(_changes(earlier, now))[:5] or ["the command's options"], "and")

    def holds_work(self) -> bool:
        return bool(self._earlier())

    def mark_failed(self) -> None:
        if earlier := self._earlier():
            with suppress(OSError):
                self._write_record(earlier | {_FAILED: True})

    def take_up(self, *, force: bool) -> bool:
        """Keep the work that is here if it serves this command, and say whether it does.

        After a failure it serves one with other alternatives, since a chunk is named by its own.
        """
        earlier, now = self._earlier(), self._described()
        if earlier.get(_FAILED) and not force and _shared_by_all(earlier) == _shared_by_all(now):
            self._write_record(now)
        elif earlier.get(_FAILED) or not _are_same(earlier, now):
            self.discard()
        return self.holds_work()

    def load(self, name: str, runs: range) -> Tally | None:
        """One that a power cut has damaged counts as not done."""
        try:
            return Tally.load(self._file(name, runs))
        except (OSError, ValueError, KeyError, EOFError, StopIteration, zipfile.BadZipFile):
            return None

    def save(self, name: str, runs: range, tally: Tally) -> None:
        try:
            if not (self.folder / _RECORD).exists():
                self.folder.mkdir(exist_ok=True)
                self._write_record(self._described())
            _write_whole(self._file(name, runs), tally.save)
        except OSError as error:
            raise OSError(f'cannot write in "{self.out}": {error.strerror or error}.') from None

    def drop(self, name: str, runs: range) -> None:
        self._file(name, runs).unlink(missing_ok=True)

    def discard(self) -> None:
        """Chunks first, so that none is ever left without the record of whose it is.

        Anything else in the folder is the user's, and stays.
        """
        for file in self.folder.glob("*"):
            if _CHUNK.fullmatch(file.name):
                file.unlink()
        with suppress(OSError):
            for name in ("command.partial", _RECORD):
                (self.folder / name).unlink(missing_ok=True)
            self.folder.rmdir()

    def _write_record(self, record: Mapping[str, Any]) -> None:
        _write_whole(self.folder / _RECORD, lambda path: path.write_text(json.dumps(record)))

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


def _are_same(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    return all(earlier.get(key) == now[key] for key in ("fingerprint", "own_code"))


def _shared_by_all(record: Mapping[str, Any]) -> str:
    """All that a chunk depends on, besides its own alternative."""
    rest = {key: value for key, value in record.items() if key not in _OF_ALTERNATIVES}
    scenario = {**record.get("scenario", {}), "alternatives": None}
    return json.dumps(rest | {"scenario": scenario}, sort_keys=True)


def _changes(earlier: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    for part, wording in (("input_hashes", 'the file "{}"'), ("scenario", "{}")):
        yield from map(wording.format, _keys_that_differ(earlier.get(part), now.get(part)))
    if earlier.get("versions") != now.get("versions"):
        yield "the version of the software, whose runs cannot be mixed with this one's"
    if earlier.get("own_code") != now["own_code"]:
        yield "your own Python"


def _keys_that_differ(earlier: Any, now: Any, path: tuple[str, ...] = ()) -> Iterator[str]:
    if isinstance(earlier, dict) and isinstance(now, dict):
        for key in earlier | now:
            yield from _keys_that_differ(earlier.get(key), now.get(key), (*path, key))
    elif earlier != now:
        yield ".".join(path)
