"""Runs `kalidar self-test` from each form in which Kalidar is handed out, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from freeze import ARCHIVE, IS_WINDOWS, ROOT

from kalidar.compiling import precompiled

_NOBODY = 65534
_MOST_COMPILED = 2  # the demo's sky may call for a kernel that it did not need during the build
_SUFFIX = ".exe" if IS_WINDOWS else ""


def new_user(home: Path) -> dict[str, str]:
    """An environment with no Python in it, and user folders that are all empty."""
    home.mkdir()
    home.chmod(0o777)
    folders = dict.fromkeys(["HOME", "USERPROFILE", "TMPDIR", "TEMP", "PATH"], str(home))
    if IS_WINDOWS:  # it finds the user's folders by a system call, which the environment cannot redirect
        return folders | {"SYSTEMROOT": os.environ["SYSTEMROOT"], "KALIDAR_HOME": str(home)}
    return folders | {"LANG": "C.UTF-8"}


def contents(folder: Path) -> set[Path]:
    return set(folder.rglob("*"))


def set_writable(folder: Path, writable: bool) -> None:
    for path in [folder, *contents(folder)]:
        if not path.is_symlink():
            mode = path.stat().st_mode
            path.chmod(mode | 0o200 if writable else mode & ~0o222)


def check_frozen(scratch: Path) -> str:
    folder = scratch / "Estación de lídar"
    shutil.unpack_archive(ARCHIVE, folder)
    shipped = contents(folder)
    set_writable(folder, False)
    home = scratch / "usuário"
    # Read-only means nothing to root.
    user = _NOBODY if not IS_WINDOWS and os.geteuid() == 0 else None
    options = {"cwd": folder, "env": new_user(home), "user": user, "check": True}
    try:
        subprocess.run([folder / "kalidar" / f"kalidar{_SUFFIX}", "self-test"], **options)
        windowed = [folder / "kalidar" / f"kalidar-window{_SUFFIX}", "self-test"]
        closing_streams = [] if IS_WINDOWS else ["/bin/sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]
        options["env"] |= {"NUMBA_CPU_NAME": precompiled.processors()[-1]}  # as on a PC without AVX2
        subprocess.run([*closing_streams, *windowed], **options)
    except subprocess.CalledProcessError:
        for log in home.rglob("*.log"):
            print(log.read_text("utf-8")[-4000:])
        raise
    finally:
        set_writable(folder, True)
    if contents(folder) != shipped:
        sys.exit("The frozen build wrote into its own folder.")
    compiled = sorted({path.stem for path in home.rglob("*.nbi")})
    if len(compiled) > _MOST_COMPILED:
        sys.exit(f"The frozen build had to compile {', '.join(compiled)}; `kalidar compile` must run them.")
    return f"the frozen build, with and without a console and AVX2; it compiled {compiled or 'nothing'}"


def check_installed(scratch: Path, name: str, requirement: str, *, compiles: bool) -> str:
    """The libraries are borrowed from this environment, as the kernels may be; Kalidar itself is not."""
    environment = scratch / name
    venv.create(environment)
    paths = sysconfig.get_paths("venv", {"base": environment, "platbase": environment})
    scripts = Path(paths["scripts"])
    pip = [sys.executable, "-m", "pip", "--python", scripts / f"python{_SUFFIX}", "install"]
    subprocess.run([*pip, "--quiet", "--disable-pip-version-check", "--no-deps", requirement], check=True)
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    if not compiles and precompiled.FOLDER.is_dir():
        shutil.copytree(precompiled.FOLDER, environment / precompiled.FOLDER.name)
    home = scratch / f"{name}-user"
    command = [scripts / f"kalidar{_SUFFIX}", "self-test"]
    subprocess.run(command, env=new_user(home), cwd=home, check=True, stdout=subprocess.DEVNULL)
    return f"an install from {name}"


def check_wheel(scratch: Path) -> str:
    build = [sys.executable, "-m", "build", "--wheel", "--outdir", scratch, ROOT]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL, cwd=scratch)
    return check_installed(scratch, "wheel", str(next(scratch.glob("*.whl"))), compiles=True)


def check_git(scratch: Path) -> str:
    return check_installed(scratch, "git", f"git+{ROOT.as_uri()}", compiles=False)


def main() -> None:
    if not ARCHIVE.exists():
        sys.exit(f"{ARCHIVE} is missing; run `python packaging/bootstrap.py build` first.")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        Path(scratch).chmod(0o755)
        for passed in pool.map(lambda check: check(Path(scratch)), (check_frozen, check_wheel, check_git)):
            print(f"Passed the self-test: {passed}", flush=True)


if __name__ == "__main__":
    main()
