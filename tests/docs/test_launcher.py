"""How `launch.py` shares the pins among installers. pip itself is left out."""

import runpy
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def launcher(tmp_path, monkeypatch):
    """In a checkout of its own, with three cores. `asked` has what each pip was given."""
    (tmp_path / "launch.py").write_text((ROOT / "launch.py").read_text())
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements.txt").write_text("# part: run\na\nb\nc\nd\n\n# part: view\ne\nf\ng\n")
    names = runpy.run_path(str(tmp_path / "launch.py"))["install"].__globals__
    names["PYTHON"].parent.mkdir(parents=True)
    names["asked"], names["broken"] = [], lambda packages: False

    def pip_install(packages):
        names["asked"].append([one for one in packages if len(one) == 1])
        return "No such package.\n" * names["broken"](packages)

    names["pip_install"] = pip_install
    monkeypatch.setattr("venv.create", lambda *_, **__: names["PYTHON"].touch())
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    return names


def test_each_pin_is_installed_once_and_only_when_a_command_needs_it(launcher):
    launcher["install"]("run")
    assert sorted(launcher["asked"]) == [["a", "d"], ["b"], ["c"]]
    launcher["install"]("view")
    launcher["install"]("run")
    assert sorted(launcher["asked"][3:]) == [["e"], ["f"], ["g"]]


def test_changed_pins_are_left_to_one_installer(launcher, tmp_path):
    launcher["install"]("run")
    (tmp_path / "requirements.txt").write_text("# part: run\na\nb\nz\n")
    launcher["install"]("run")
    assert launcher["asked"][3:] == [["a", "b", "z"]]


def test_one_installer_tries_them_all_again_if_any_of_several_fails(launcher):
    launcher["broken"] = lambda packages: packages == ["b"]
    launcher["install"]("run")
    assert launcher["asked"][3:] == [["a", "b", "c", "d"]]
    assert launcher["STAMP"].exists()


def test_a_failure_is_shown_and_is_not_taken_for_an_installation(launcher):
    launcher["broken"] = lambda packages: "b" in packages
    with pytest.raises(SystemExit, match="No such package"):
        launcher["install"]("run")
    assert not launcher["STAMP"].exists()


def test_the_kernels_are_compiled_once_their_own_packages_are_in(launcher):
    launcher["FOR_THE_KERNELS"], ran = "b d", []
    launcher["failure_of"] = lambda *given: ran.append(["b", "d"] in launcher["asked"]) or "Failed."
    launcher["install"]("run")
    assert sorted(launcher["asked"]) == [["a"], ["b", "d"], ["c"]]
    assert ran == [True]
    assert launcher["STAMP"].exists()


WARMING_UP = """
import sys
before = {*sys.modules}
from invasim.engine import compiled, warm_up
from invasim.engine.sampling import poisson, thinning
warm_up.warm_up()
print(*{name.partition(".")[0] for name in {*sys.modules} - before})
import invasim
invasim.InvasionModel(invasim.load_scenario("methow"), replicate=[1, 2]).run_model()
for kernel in thinning._thin, poisson._draw, warm_up.scatter:
    assert len(compiled._compiled(kernel.__wrapped__).signatures) == 1, kernel
"""


def test_warming_up_needs_only_those_packages_and_compiles_what_a_run_uses(launcher):
    done = subprocess.run(
        [sys.executable, "-c", WARMING_UP], capture_output=True, text=True, check=False
    )
    assert not done.returncode, done.stderr
    owners = packages_distributions()
    needed = {one for module in done.stdout.split() for one in owners.get(module, [])}
    names = {one.lower().replace("_", "-") for one in needed}
    assert "numba" in names
    assert names <= {"invasim", *launcher["FOR_THE_KERNELS"].split()}
