"""Run invasim from this checkout, with nothing installed but Python.

    python3 launch.py run     any invasim command
    python3 launch.py test    the tests; further arguments go to pytest
    python3 launch.py docs    the manual as a site, in the folder `site`

The first call builds `.venv` from the versions pinned in `requirements.txt`.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = ENVIRONMENT / "installed-from"
OLDEST_PYTHON = (3, 11)
# pip would compile every module on one core, the packages' own tests included.
WARM_UP = """
import subprocess, sys, sysconfig
folders = ["invasim", sysconfig.get_path("purelib")]
subprocess.run([sys.executable, "-m", "compileall", "-qq", "-j0", "-x", r"\\Wtests\\W", *folders])
import invasim
for example, engine in (("methow", "counts"), ("tegu", "expected"), ("gravity", "hybrid")):
    scenario = invasim.load_scenario(example)
    model = invasim.InvasionModel(scenario, engine=engine)
    for _ in range(min(24, scenario.world.calendar.steps)):
        model.step()
"""


def install() -> None:
    """Build the environment, unless it was built here from these same pins."""
    pins = ROOT / "requirements.txt"
    recipe = pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()
    if PYTHON.exists() and STAMP.exists() and STAMP.read_text() == digest:
        return
    print("Installing invasim into .venv. This takes a few minutes, once.", file=sys.stderr)
    if not PYTHON.exists() or not STAMP.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    pip = ["-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
    for step in ([*pip, "-r", str(pins)], [*pip, "-e", str(ROOT)], ["-c", WARM_UP]):
        done = subprocess.run(
            [str(PYTHON), *step], cwd=ROOT, capture_output=True, text=True, check=False
        )
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}The installation failed. Run this again to retry.")
    STAMP.write_text(digest)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"invasim needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    install()
    if arguments[:1] == ["test"]:
        return subprocess.call([str(PYTHON), "-m", "pytest", *arguments[1:]], cwd=ROOT)
    if arguments == ["docs"]:  # any warning, such as of a broken link, is a failure
        options = ["--fail-on-warning", "--fresh-env", "--quiet", "--conf-dir", "docs", ".", "site"]
        return subprocess.call([str(PYTHON), "-m", "sphinx", *options], cwd=ROOT)
    return subprocess.call([str(PYTHON), "-m", "invasim", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
