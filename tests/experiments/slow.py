"""A study whose runs wait for leave to go on, so that a test can stop it at a known point."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import invasim
from invasim.experiments.ensemble import chunks, dispatch
from tests.support import invasion, write_scenario

PLUGIN = """
import time
from pathlib import Path

import invasim
from gate_help.place import GATE
from invasim.experiments.ensemble import chunks, dispatch

chunks._RUNS_IN_A_BATCH, dispatch._CELLS_WORTH_FORKING = 10, 0


class Gate(invasim.Rule):
    def apply(self, population, step):
        '''Each batch past the fourth waits while the gate is shut.'''
        if step.index == 0 and population.counts.shape[0] > 1:
            with open(f"{GATE}.log", "a") as log:
                log.write("x")
            is_late = Path(f"{GATE}.log").stat().st_size > 4
            while is_late and Path(GATE).exists():
                time.sleep(0.02)
"""
CHUNKS = 12
ARGUMENTS = ["scenario.toml", "--plugin", "gate.py", "--out", "out"]


def prepare(monkeypatch):
    """Writes the files, and returns the results of an undisturbed run on one core."""
    monkeypatch.setattr(chunks, "_RUNS_IN_A_BATCH", 10)  # so that the plugin's changes are undone
    monkeypatch.setattr(dispatch, "_CELLS_WORTH_FORKING", 0)
    Path("gate.py").write_text(PLUGIN)
    Path("gate_help").mkdir()
    Path("gate_help/place.py").write_text(f"GATE = {str(Path('gate').resolve())!r}")
    Path("sets.csv").write_text("brood\n3\n4\n5\n")
    tables = invasion(parameters={"table": "sets.csv", "catch": 0.1}, run={"replicates": 10})
    tables["rules"].append({"rule": "gate"})
    tables["alternatives"][1] |= {"name": "trap-{sites}", "sites": [1, 2, 3]}
    for module in ("gate_help", "gate_help.place"):
        sys.modules.pop(module, None)
    scenario = invasim.load_scenario(write_scenario(tables), plugins=["gate.py"])
    assert "plugin gate_help/place.py" in scenario.inputs.hashes
    results = invasim.run(scenario, workers=1)
    assert batches_begun() == CHUNKS
    Path("gate.log").write_text("")
    Path("gate").touch()
    return results


def batches_begun():
    return Path("gate.log").stat().st_size


def chunks_saved():
    """The files of an alternative that is finished are joined into one."""
    spans = (path.stem.split("-")[-2:] for path in Path("out").glob("*/*.npz"))
    return sum(int(stop) - int(start) for start, stop in spans) // 10


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def started(*arguments, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], **quiet | options
    ) as process:
        try:
            yield process
        finally:
            process.kill()
