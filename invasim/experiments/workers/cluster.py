"""Workers on a Dask cluster."""

import logging
import math
import re
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

import dask
import distributed

from invasim.errors import InputError
from invasim.experiments.workers.pool import Finished, Pool, Watch, Work
from invasim.experiments.workers.processes import Parcel, carry_out, packed

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_COUNTS = 0.5
_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "100 GB"}  # a map is one task


@contextmanager
def cluster(work: Work, address: str, patience: float) -> Iterator[Pool]:
    """`patience` is the seconds to wait while it has no worker."""
    if not 0 <= patience <= math.inf:
        raise InputError(f"--patience is a number of seconds, 0 or more, and not {patience}.")
    if not re.fullmatch(r"((tcp|tls)://)?[\w.:\[\]-]+:\d{1,5}", address):
        raise InputError(
            f'--scheduler takes an address such as tcp://127.0.0.1:8786, and not "{address}".'
        )
    parcel = packed(work)
    with dask.config.set(_SETTINGS), _without_dasks_remarks():
        try:
            client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"cannot connect to {address}: {error}") from None
        except OSError:
            raise ConnectionError(
                f"no Dask scheduler answers at {address}. Start one with `dask scheduler`."
            ) from None
        try:
            yield _Cluster(client, address, parcel, patience)
        finally:
            client.close()


@contextmanager
def _without_dasks_remarks() -> Iterator[None]:
    """What matters of them becomes one error of ours."""
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL + 1), warnings.catch_warnings():
        warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
        yield


class _Cluster(Pool):
    def __init__(self, client: Any, address: str, parcel: Parcel, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._executor = client.get_executor(pure=False)
        # As a task, the scheduler keeps it. Scattered data would be lost with its workers.
        self._parcel = client.submit(Parcel, *parcel, pure=False)
        self._threads, self._counted_at, self._manned_at = 0, -math.inf, time.monotonic()

    def each(self, tasks: Sequence[Any], watch: Watch) -> Finished:
        self._manned_at = time.monotonic()
        try:
            yield from super().each(tasks, watch)
        except distributed.KilledWorker:
            raise ChildProcessError(
                "one chunk outlived several workers, which most likely ran out of memory."
            ) from None
        except (CancelledError, distributed.client.ClosedClientError):
            raise self._lost_scheduler() from None
        except (ImportError, RuntimeError) as error:
            if not isinstance(error, ImportError) and "deserializ" not in str(error):
                raise
            raise ChildProcessError(
                "the cluster cannot load the work. Install this invasim for the scheduler, and for "
                "each worker."
            ) from None

    def _size(self) -> int:
        if (now := time.monotonic()) > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._threads, self._counted_at = self._count_threads(), now
        if self._threads:
            self._manned_at = now
        elif now > self._manned_at + self._patience:  # Dask itself would wait for ever
            raise ConnectionError(
                f"the scheduler at {self._address} has had no worker for {self._patience:g} "
                "seconds. Start some with `dask worker`, or raise --patience."
            )
        return max(self._threads, 1)

    def _count_threads(self) -> int:
        if self._client.status != "running":
            raise self._lost_scheduler()
        try:
            return sum(self._client.nthreads().values())
        except OSError:
            raise self._lost_scheduler() from None

    def _submit(self, number: int, task: Any) -> Future[Any]:
        return self._executor.submit(carry_out, self._parcel, task)

    def _lost_scheduler(self) -> ConnectionError:
        return ConnectionError(f"the scheduler at {self._address} has gone, or dropped the work.")
