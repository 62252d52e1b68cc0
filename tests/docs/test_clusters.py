"""The recipes for Dask, SLURM and Mesa, with this machine's loopback standing in for a network."""

import os
import shlex
import socket
import sys
from contextlib import ExitStack
from pathlib import Path

import dask
import dask_jobqueue  # noqa: F401  # loads its settings, before ours replace one
import psutil
import pytest

import invasim
from tests.docs.pages import CLUSTERS, blocks
from tests.experiments.slow import started
from tests.support import assert_identical, invasion, write_scenario

SLURM, MESA = (text for _, text in blocks(CLUSTERS, "python"))
PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# A queue with room for one job, of one process.
SBATCH = f"""#!/bin/sh
echo $$
mkdir busy 2>/dev/null || exit 0
sed 's/--nworkers 16/--nworkers 1 {shlex.join(PRIVATE)}/' "$1" > job.sh
sh job.sh >/dev/null 2>&1 &
echo $! > job.pid
"""


@pytest.fixture
def serial():
    tables = invasion(sweep={"vary": {"catch": [0.1, 0.2]}})
    return invasim.sweep(Path(write_scenario(tables)).rename("mine.toml"))


def kill_family(pid):
    for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
        process.kill()


def test_the_commands_for_a_dask_cluster_give_the_serial_results(serial, invoke):
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    ((_, text),) = blocks(CLUSTERS, "sh")
    text = text.replace("HEAD:8786", f"HEAD:{port}").replace("HEAD", "127.0.0.1")
    scheduler, worker, command = (shlex.split(line, comments=True) for line in text.splitlines())
    with ExitStack() as stack:
        for arguments in ([*scheduler, "--port", port], worker):
            stack.callback(kill_family, stack.enter_context(started(*arguments, *PRIVATE)).pid)
        invoke(*command[1:], "--patience", 120)
    assert_identical(invasim.load_results(*Path("results").iterdir()), serial)


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for SLURM is a shell script")
def test_the_recipe_for_slurm_gives_the_serial_results(serial, monkeypatch):
    for name, script in {"sbatch": SBATCH, "scancel": "#!/bin/sh\n"}.items():
        Path(name).write_text(script)
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    try:
        with dask.config.set({"jobqueue.slurm.scheduler-options": options}):
            exec(SLURM.replace("patience=3600", "patience=120"), {})
    finally:
        kill_family(int(Path("job.pid").read_text()))
    assert_identical(invasim.load_results("results"), serial)


def test_the_recipe_for_mesa_prints_each_run(capsys):
    exec(MESA, {})
    assert capsys.readouterr().out.count(",") == 3
