"""How `launch.py` shares the pins among installers. pip itself is left out."""

import runpy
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
