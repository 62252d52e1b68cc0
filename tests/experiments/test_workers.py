import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest

from invasim.engine import threads
from invasim.errors import InputError
from invasim.experiments.workers.forks import Forks, can_fork

pytestmark = pytest.mark.skipif(not can_fork(), reason="workers are forked on Linux only")


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(threads, "CORES", 2)
    with threads.using_threads(2):
        yield


def endless(task, tell):
    while True:
        tell(0.5)
        time.sleep(0.01)


def side_by_side(work, tasks, watch=lambda task, done: None):
    return dict(Forks(work).each(range(tasks), watch))


def test_results_come_as_they_finish_from_other_processes_with_one_thread_each():
    def work(task, tell):
        time.sleep(0.5 * (task == 0))
        return task, os.getpid(), threads.threads()

    done = []
    results = side_by_side(work, 4, lambda task, tasks: done.append(tasks))
    tasks, processes, used = zip(*results.values(), strict=True)
    assert tasks == tuple(results)
    assert (sorted(tasks), tasks[-1]) == ([0, 1, 2, 3], 0)
    assert len(set(processes) - {os.getpid()}) == 2
    assert set(used) == {1}
    assert done == sorted(done)


def test_the_last_task_takes_over_the_idle_cores():
    def work(task, tell):
        deadline = time.monotonic() + 20
        while task == 0 and threads.threads() == 1 and time.monotonic() < deadline:
            tell(0.5)
        return threads.threads()

    assert side_by_side(work, 3) == {0: 2, 1: 1, 2: 1}


def test_a_fork_can_share_a_kernel_among_threads_after_its_parent_has():
    def threads_used(*_):
        used = {}
        threads.side_by_side(lambda part: used.update({part: threading.get_ident()}), 2, ())
        return len(set(used.values()))

    assert threads_used() == 2
    assert side_by_side(threads_used, 2) == {0: 2, 1: 2}
    assert threads_used() == 2


def test_the_error_is_the_first_tasks_even_if_another_fails_sooner_and_the_rest_stop():
    def work(task, tell):
        if task > 1:
            endless(task, tell)
        time.sleep(0.2 * (task == 0))
        raise InputError(f"task {task}")

    with pytest.raises(InputError, match="task 0"):
        side_by_side(work, 9)


def test_a_killed_worker_is_one_clear_error():
    with pytest.raises(OSError, match="a worker was killed"):
        side_by_side(lambda task, tell: os.kill(os.getpid(), 9), 2)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_no_worker_outlives_the_command(how):
    program = (
        "import signal, time\n"
        "from invasim.engine import threads\n"
        "from invasim.experiments.workers.forks import Forks\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def work(task, tell):\n"
        "    while True: tell(0.5); time.sleep(0.01)\n"
        "threads.CORES = 2\n"
        "with threads.using_threads(2):\n"
        "    list(Forks(work).each(range(3), lambda task, done: print(done, flush=True)))\n"
    )
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        workers = psutil.Process(command.pid).children()
        command.send_signal(how)
        command.communicate(timeout=20)  # the pipe stays open for as long as a worker lives
    assert len(workers) == 2


def test_no_thread_is_still_at_work_after_an_interruption():
    finished = []

    def work(part):
        if part[0] == 0:
            raise KeyboardInterrupt
        time.sleep(0.1)
        finished.append(part)

    with pytest.raises(KeyboardInterrupt):
        threads.side_by_side(work, 2, ())
    assert finished == [(1, 2)]
