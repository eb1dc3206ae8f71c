"""Run Kalidar from a clone, in an environment of its own. It needs nothing but Python 3.11 or later.

python packaging/bootstrap.py demo           open the window on the demo station
python packaging/bootstrap.py run ARGS...    any `kalidar` command
python packaging/bootstrap.py install        what the next four need, so that they can run side by side
python packaging/bootstrap.py test ARGS...   the tests; ARGS go to pytest
python packaging/bootstrap.py lint           ruff, mypy and the import rules
python packaging/bootstrap.py build          the PyInstaller folder and its archive, in dist/
python packaging/bootstrap.py check-builds   self-test that build, a wheel and an install from git
python packaging/bootstrap.py benchmark      the speed and accuracy tables
"""

from __future__ import annotations

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
KERNELS = ENVIRONMENT / "kalidar-kernels"  # where kalidar.compiling.precompiled looks
CONSTRAINTS = ROOT / "packaging" / "constraints.txt"

# For each task: the optional dependencies that it needs, and its Python commands.
TASKS = {
    "demo": ("", [["-m", "kalidar", "--station", "demo"]]),
    "run": ("", [["-m", "kalidar"]]),
    "install": ("lint,test,build", [["-m", "compileall", "-q", "app", "instruments"]]),
    "test": ("test", [["-m", "pytest", "-n", "auto", "--maxprocesses", "4"]]),
    "lint": (
        "lint,test",
        [
            ["-m", "ruff", "check"],
            ["-m", "ruff", "format", "--check"],
            ["-m", "mypy"],
            ["-c", "from importlinter.cli import lint_imports_command as run; run()"],
        ],
    ),
    "build": ("build", [["packaging/freeze.py"]]),
    "check-builds": ("build", [["packaging/check_builds.py"]]),
    "benchmark": ("benchmark,test", [["-m", "benchmarks"]]),
}
USER_TASKS = ("demo", "run")  # their arguments name files from the caller's folder


def make_environment() -> None:
    if PYTHON.exists() and succeeds([PYTHON, "-m", "pip", "--version"], quiet=True):
        return
    print(f"Making an environment in {ENVIRONMENT}", flush=True)
    command = [sys.executable, "-m", "venv", "--clear", ENVIRONMENT]
    if not succeeds(command) and not (install_system_packages(["python3-venv"]) and succeeds(command)):
        sys.exit("This Python cannot make an environment.")


def install(extras: str) -> None:
    """Only when the project's requirements, or its place on disk, have changed since the last time."""
    requirements = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(requirements).hexdigest()[:12]
    stamps = [ENVIRONMENT / f"installed-{extra}-{digest}" for extra in ("", *extras.split(","))]
    if all(stamp.exists() for stamp in stamps):
        return
    print("Installing Kalidar's libraries; the first time this takes a few minutes", flush=True)
    target = f".[{extras}]" if extras else "."
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", target]
    if not succeeds([*pip, "--only-binary", "numpy,scipy,h5py,llvmlite", "--constraint", CONSTRAINTS]):
        print("The tested versions cannot be installed here; trying the newest ones", flush=True)
        if not succeeds(pip):
            sys.exit("The libraries could not be installed; pip's message is above.")
    for stamp in stamps:
        stamp.touch()


def provide_kernels(*, compile_them: bool) -> None:
    """Machine code holds the constants of other files too, so any change renews all of it."""
    package = ROOT / "app" / "kalidar"
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    relevant = [source for source in sources if b"kalidar.compiled" in source]
    relevant += [(package / "model" / "flags.py").read_bytes(), CONSTRAINTS.read_bytes()]
    stamp = KERNELS / f"compiled-{hashlib.sha256(b''.join(relevant)).hexdigest()[:12]}"
    if stamp.exists():
        return
    shutil.rmtree(KERNELS, ignore_errors=True)
    if compile_them:
        if not succeeds([PYTHON, "-m", "kalidar", "compile", "--into", KERNELS]):
            print("The filters will be compiled when they are first used instead", flush=True)
        KERNELS.mkdir(exist_ok=True)
        stamp.touch()


def provide_qt_libraries() -> None:
    ask = "from kalidar.gui.display_check import missing_packages; print(*missing_packages())"
    if missing := subprocess.check_output([PYTHON, "-c", ask], text=True).split():
        install_system_packages([*missing, "fonts-dejavu-core"])


def install_system_packages(packages: list[str]) -> bool:
    """Without asking for a password. Where that cannot be done, it prints the line to run."""
    if not sys.platform.startswith("linux"):
        return False
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if shutil.which("apt-get") and succeeds([*as_root, "true"], quiet=True):
        print(f"Installing system packages: {' '.join(packages)}", flush=True)
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        succeeds([*apt, "update"])
        if succeeds([*apt, "install", "--yes", "--no-install-recommends", *packages], quiet=True):
            return True
    print("System packages are missing. On Debian or Ubuntu, run:", file=sys.stderr)
    print(f"    sudo apt-get install {' '.join(packages)}", file=sys.stderr)
    return False


def succeeds(command: list[str | Path], *, quiet: bool = False) -> bool:
    try:
        return subprocess.run(command, cwd=ROOT, capture_output=quiet).returncode == 0
    except OSError:
        return False


def hand_over(arguments: list[str]) -> int:
    """Kalidar must get Ctrl-C and SIGTERM itself, and be left the time to stop its laser."""
    if os.name != "nt":
        os.execv(PYTHON, [str(PYTHON), *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)  # the console sends it to both processes
    return subprocess.call([PYTHON, *arguments])


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"Kalidar needs Python 3.11 or later; this is {sys.version.split()[0]}.")
    task, *arguments = sys.argv[1:] or ["demo"]
    if task not in TASKS:
        print(__doc__)
        return 0 if task in ("-h", "--help") else 2
    extras, commands = TASKS[task]
    make_environment()
    install(extras)
    provide_qt_libraries()
    provide_kernels(compile_them=task not in ("lint", "test"))
    if task in USER_TASKS:
        return hand_over([*commands[0], *arguments])
    return 0 if all(succeeds([PYTHON, *command, *arguments]) for command in commands) else 1


if __name__ == "__main__":
    sys.exit(main())
