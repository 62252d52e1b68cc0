"""Rounds of small jobs, for work that decides each round from the last, as a sampler does.

A job is named by its arguments. So when the same work is done again, the journal answers for all
that was finished, and the rounds come out as they did.
"""

import hashlib
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from invasim.engine.threads import threads
from invasim.experiments.ensemble.dispatch import Resources, cluster_of
from invasim.experiments.ensemble.tallies import Tally
from invasim.experiments.workers.forks import Forks, can_fork
from invasim.experiments.workers.pool import Pool, Tell, can_have_workers, on_one_thread

Answer: TypeAlias = dict[str, NDArray[Any]]
Job: TypeAlias = Callable[..., Answer]
"""A function of a module. It is given the shared subject, and then its own arguments."""

_SECONDS_WORTH_FORKING = 0.5
_SECONDS_WORTH_SPAWNING = 20


@dataclass(frozen=True)
class _Doer:
    subject: Any

    def __call__(self, task: tuple[Job, tuple[Any, ...]], tell: Tell) -> Answer:
        with on_one_thread():
            return task[0](self.subject, *task[1])


class Jobs:
    """All get one `subject`, which is sent to each worker once. The `stack` ends the workers."""

    def __init__(self, subject: Any, resources: Resources, stack: ExitStack) -> None:
        self._work, self._resources, self._stack = _Doer(subject), resources, stack
        self._pool: Pool | None = None
        self._seconds = 0.0
        if resources.scheduler is not None:
            self._pool = stack.enter_context(cluster_of(self._work, resources))

    def each(
        self, job: Job, arguments: Sequence[tuple[Any, ...]], tell: Tell = lambda done: None
    ) -> list[Answer]:
        """In order, and the same whoever did them."""
        journal, answers = self._resources.journal, dict[int, Answer]()
        names = [_name(job, own) for own in arguments] if journal else []
        for number, name in enumerate(names):
            if journal and (saved := journal.load(name, range(0))):
                answers[number] = {key: values for (key,), values in saved.sums.items()}

        def take(number: int, answer: Answer) -> None:
            answers[number] = answer
            if journal:
                journal.save(names[number], range(0), Tally({(k,): v for k, v in answer.items()}))
            tell(len(answers) / len(arguments))

        left = [number for number in range(len(arguments)) if number not in answers]
        while left and not self._pool:  # here, until that has taken long enough to be worth workers
            began, number = time.perf_counter(), left.pop(0)
            take(number, self._work((job, arguments[number]), tell))
            self._seconds += time.perf_counter() - began
            self._pool = self._workers()
        if left and self._pool:
            with closing(
                self._pool.each([(job, arguments[n]) for n in left], lambda *_: None)
            ) as done:
                for place, answer in done:
                    take(left[place], answer)
        return [answers[number] for number in range(len(arguments))]

    def _workers(self) -> Pool | None:
        if threads() < 2 or not can_have_workers():
            return None
        if can_fork() and self._seconds > _SECONDS_WORTH_FORKING:
            return self._stack.enter_context(Forks(self._work).kept())
        if self._seconds > _SECONDS_WORTH_SPAWNING:
            from invasim.experiments.workers.processes import spawned

            return self._stack.enter_context(spawned(self._work, threads()))
        return None


def _name(job: Job, arguments: tuple[Any, ...]) -> str:
    digest = hashlib.sha256(f"{job.__module__}.{job.__name__}".encode())
    left = list(arguments)
    while left:
        if isinstance(part := left.pop(), tuple):
            left += part
        elif isinstance(part, np.ndarray):
            digest.update(f"{part.shape}".encode() + part.tobytes())
        else:
            digest.update(f"{part!r};".encode())
    return digest.hexdigest()[:20]
