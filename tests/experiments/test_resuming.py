import signal
import subprocess
from functools import partial
from pathlib import Path

import pytest

import invasim
from invasim.experiments.ensemble import chunks
from invasim.experiments.ensemble.tallies import Tally
from tests.experiments.slow import (
    ARGUMENTS,
    CHUNKS,
    batches_begun,
    chunks_saved,
    prepare,
    started,
    wait_until,
)
from tests.support import assert_identical, invasion, write_scenario

HEED_CTRL_C = partial(signal.signal, signal.SIGINT, signal.default_int_handler)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_command_that_is_killed_carries_on_to_identical_results(how, invoke, monkeypatch):
    undisturbed = prepare(monkeypatch)
    with started(
        "invasim", "run", *ARGUMENTS, stderr=subprocess.PIPE, preexec_fn=HEED_CTRL_C
    ) as first:
        wait_until(lambda: chunks_saved() == 4)
        assert "another command is writing" in invoke("run", *ARGUMENTS, "--force", status=2)
        assert "another command is writing" in invoke("check", *ARGUMENTS, status=2)
        first.send_signal(how)
        if how == signal.SIGKILL:
            first.wait()
        Path("gate").unlink()
        said = first.communicate(timeout=60)[1]
    assert ("The same command will carry on" in said) == (how == signal.SIGINT)
    assert not Path("out/run.json").exists()
    before, saved = batches_begun(), chunks_saved()
    invoke("run", *ARGUMENTS)
    assert batches_begun() - before == CHUNKS - saved < CHUNKS
    assert_identical(invasim.load_results("out"), undisturbed)
    assert not [path for path in Path("out").iterdir() if "invasim" in path.name]


class Disk:
    """It has room for so many more chunks."""

    def __init__(self, monkeypatch):
        self.room, self.saved, save = 0, 0, Tally.save

        def limited(tally, path):
            if self.saved >= self.room:
                path.write_bytes(b"half")
                raise OSError(28, "No space left on device")
            self.saved += 1
            save(tally, path)

        monkeypatch.setattr(Tally, "save", limited)
        monkeypatch.setattr(chunks, "_RUNS_IN_A_BATCH", 10)


@pytest.fixture
def stopped(invoke, monkeypatch):
    """A command whose disk fills after five chunks. Returns the disk, with room again."""

    def stop(*command):
        Path("sets.csv").write_text("brood\n3\n4\n5\n")
        write_scenario(
            invasion(parameters={"table": "sets.csv", "catch": 0.1}, run={"replicates": 10})
        )
        disk = Disk(monkeypatch)
        disk.room = 5
        assert "No space left" in invoke(*command, status=2)
        disk.room, disk.saved = 10_000, 0
        return disk

    return stop


@pytest.mark.parametrize(
    "command",
    [
        "run",
        "run --precision abundance=2",
        "sweep --vary catch=0.1,0.2",
        "sweep --vary catch=0:1 --samples 101 --replicates 1",
    ],
)
def test_after_a_full_disk_only_the_rest_is_done(command, stopped, invoke):
    disk = stopped(*command.split(), "scenario.toml")
    invoke(*command.split(), "scenario.toml")
    (folder,), resumed, disk.saved = Path("results").iterdir(), disk.saved, 0
    invoke(*command.split(), "scenario.toml", "--out", "fresh")
    assert resumed == disk.saved - 5
    for file in ("summary.csv", "runs.parquet", "timeseries.csv", "run.json", "report.html"):
        assert (folder / file).read_bytes() == Path("fresh", file).read_bytes()


def test_changed_inputs_are_noticed_and_the_work_is_kept_until_forced(stopped, invoke):
    disk = stopped(*(command := ["run", "scenario.toml", "--out", "out"]))
    assert "differs in parameters.catch" in invoke(
        *command, "--set", "parameters.catch=0.2", status=2
    )
    assert "--workers" in invoke(*command, "--workers", 0, status=2)
    Path("sets.csv").write_text("brood\n3\n4\n6\n")
    assert 'differs in the file "sets.csv"' in invoke(*command, status=2)
    assert (disk.saved, len(list(Path("out").glob("*/*.npz")))) == (0, 2)
    invoke(*command, "--force")
    assert_identical(invasim.load_results("out"), invasim.run("scenario.toml"))


def test_a_damaged_chunk_is_run_again(stopped, invoke):
    stopped(*(command := ["run", "scenario.toml", "--out", "out"]))
    cut, flipped = Path("out").glob("*/*.npz")
    cut.write_bytes(cut.read_bytes()[:500])
    flipped.write_bytes(bytes(b ^ (1000 < n < 3000) for n, b in enumerate(flipped.read_bytes())))
    invoke(*command)
    assert_identical(invasim.load_results("out"), invasim.run("scenario.toml"))


def test_a_rule_redefined_in_a_notebook_is_noticed(monkeypatch):
    class Storm(invasim.Rule):
        def apply(self, population, step):
            population.thin(0.1)

    tables = invasion(rules=[*invasion()["rules"], {"rule": "storm"}])
    Disk(monkeypatch).room = 1
    with pytest.raises(OSError, match="No space"):
        invasim.run(tables, out="out")

    class Storm(invasim.Rule):  # noqa: F811
        def apply(self, population, step):
            population.thin(0.2)

    with pytest.raises(invasim.InputError, match="differs in your own Python"):
        invasim.run(tables, out="out")


def test_a_failure_in_a_later_alternative_keeps_the_work_of_earlier_ones(invoke, monkeypatch):
    tables = invasion(noise={"luck": {"distribution": "uniform", "min": -0.4, "max": 1.5}})
    tables["alternatives"][1]["effort"] = "luck"
    disk, command = Disk(monkeypatch), ["run", write_scenario(tables), "--out", "out"]
    disk.room = 100
    assert 'the alternative "trap"' in invoke(*command, status=2)
    assert len(list(Path("out").glob("*/*.npz"))) == disk.saved == 1
    tables["alternatives"][1]["effort"] = "max(luck, 0)"
    write_scenario(tables)
    invoke(*command)
    assert disk.saved == 2
    assert_identical(invasim.load_results("out"), invasim.run("scenario.toml"))


def test_after_a_failure_any_other_change_starts_again(invoke):
    tables = invasion(noise={"luck": {"distribution": "uniform", "min": 0, "max": 1.5}})
    tables["methods"]["traps"]["probability"] = "luck"
    invoke("run", write_scenario(tables), "--out", "out", status=2)
    invoke("run", write_scenario(invasion(parameters={"brood": 2, "catch": 0.1})), "--out", "out")
    assert_identical(invasim.load_results("out"), invasim.run("scenario.toml"))


def test_a_users_files_among_the_unfinished_work_stay(invoke):
    (folder := Path("out/invasim-unfinished")).mkdir(parents=True)
    for name in ("mine.npz", "notes.txt"):
        (folder / name).write_text("mine")
    invoke("run", write_scenario(invasion()), "--out", "out", "--force")
    assert sorted(path.name for path in folder.iterdir()) == ["mine.npz", "notes.txt"]
