"""Work packed for a process that shares neither memory nor a disk with this one."""

import pickle
import threading
import uuid
from typing import Any, NamedTuple

from invasim.engine.threads import using_threads
from invasim.experiments.results.record import versions
from invasim.experiments.scenario.plugins import plugin_modules
from invasim.experiments.workers.pool import Work
from invasim.settings.base import Registry

_opened = threading.local()  # a worker's threads cannot share a scenario's caches


class Parcel(NamedTuple):
    name: str
    versions: dict[str, str]
    contents: bytes


def packed(work: Work) -> Parcel:
    """With its maps and tables, and the code of a user's own rules."""
    import cloudpickle

    for module in plugin_modules():
        cloudpickle.register_pickle_by_value(module)
    try:
        contents = cloudpickle.dumps((Registry.snapshot(), work))
    except (pickle.PicklingError, TypeError) as error:
        raise ChildProcessError(f"your own Python cannot be sent to workers: {error}.") from None
    return Parcel(uuid.uuid4().hex, _that_must_agree(), contents)


def carry_out(parcel: Parcel, task: Any) -> Any:
    """In a worker, on one core."""
    if getattr(_opened, "name", None) != parcel.name:
        for package, version in _that_must_agree().items():
            if (wanted := parcel.versions.get(package)) != version:
                raise ChildProcessError(
                    f"a worker has {package} {version}, and this machine has {wanted}. Install the "
                    "same versions on both, or their results could differ."
                )
        try:
            entries, _opened.work = pickle.loads(parcel.contents)
        except ImportError as error:
            raise ChildProcessError(f"a worker cannot run your own Python: {error}.") from None
        Registry.restore(entries)
        _opened.name = parcel.name
    with using_threads(1):
        return _opened.work(task, lambda done: None)


def _that_must_agree() -> dict[str, str]:
    found = versions()
    return found | {"python": found["python"].rpartition(".")[0]}
