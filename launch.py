"""Run invasim from this checkout, with nothing installed but Python.

    python3 launch.py run      any invasim command
    python3 launch.py test     the tests; further arguments go to pytest
    python3 launch.py docs     the manual as a site, in the folder `site`
    python3 launch.py install  everything at once, to use `.venv` yourself

Each adds to `.venv` just what it needs, in the versions pinned in `requirements.txt`.
"""

import hashlib
import os
import subprocess
import sys
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = ENVIRONMENT / "installed-from"
OLDEST_PYTHON = (3, 11)
MOST_INSTALLERS = 4
PARTS = ["run", "view", "develop"]
PART_FOR = {"view": "view", "test": "develop", "docs": "develop", "install": "develop"}
# What `invasim.engine.warm_up` imports.
FOR_THE_KERNELS = (
    "charset-normalizer cloudpickle lazy-loader llvmlite loky numba numpy psutil pyyaml scipy"
)
# For the tests' many processes. pip would compile on one core, and the packages' own tests too.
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


def failure_of(*arguments: str) -> str:
    """What Python printed, if it failed."""
    done = subprocess.run(
        [str(PYTHON), *arguments], cwd=ROOT, capture_output=True, text=True, check=False
    )
    return f"{done.stdout}{done.stderr}\n" if done.returncode else ""


def pip_install(packages: list[str]) -> str:
    return failure_of("-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", *packages)


def compile_kernels(packages: list[str]) -> str:
    """It takes as long as installing everything else, so it starts as soon as it can."""
    if not (failure := pip_install(packages)):
        failure_of("-m", "invasim.engine.warm_up")  # if this fails, the first run compiles them
    return failure


def install_side_by_side(lines: list[str], itself: list[str], ways: int) -> str:
    """pip keeps to one core, so several share the pins."""
    first = [line for line in lines if line.partition("==")[0] in FOR_THE_KERNELS.split()]
    rest, others = [line for line in lines if line not in first], ways - bool(first)
    with ThreadPoolExecutor(ways) as pool:
        jobs = [pool.submit(compile_kernels, first)] if first else []
        for number in range(others):
            jobs.append(pool.submit(pip_install, rest[number::others] + itself * (number == 0)))
    return pip_install(lines + itself) if any(job.result() for job in jobs) else ""


def install(wanted: str) -> None:
    """That part of the pins and those before it, unless they were installed here already."""
    pins = (ROOT / "requirements.txt").read_text()
    recipe = pins.encode() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    digest, parts = hashlib.sha256(recipe).hexdigest(), PARTS[: PARTS.index(wanted) + 1]
    has_environment = PYTHON.exists() and STAMP.exists()
    stamp = STAMP.read_text().split() if has_environment else []
    done = stamp[1:] if stamp[:1] == [digest] else []
    if not (missing := [part for part in parts if part not in done]):
        return
    print(f"Installing into .venv what is needed to {wanted}. This is done once.", file=sys.stderr)
    if not has_environment:
        venv.create(ENVIRONMENT, with_pip=True)
    sections = dict(one.split("\n", 1) for one in pins.split("# part: ")[1:])
    lines = [line for part in missing for line in sections[part].splitlines() if line]
    itself = [] if done else ["-e", str(ROOT)]
    ways = min(os.cpu_count() or 1, MOST_INSTALLERS)
    if ways == 1 or (has_environment and not done):  # old versions are replaced by one pip alone
        failure = pip_install(lines + itself)
    else:
        failure = install_side_by_side(lines, itself, ways)
    if not failure and wanted == "develop":
        failure = failure_of("-c", WARM_UP)
    if failure:
        sys.exit(f"{failure}The installation failed. Run this again.")
    STAMP.write_text(" ".join([digest, *parts]))


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"invasim needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    install(PART_FOR.get(arguments[0], "run") if arguments else "run")
    if arguments == ["install"]:
        return 0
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
