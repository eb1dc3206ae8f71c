"""Builds dist/kalidar, a folder that runs without Python, and a versioned archive of it."""

import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from notices import third_party_notices
from slimming import slim

from kalidar import __version__
from kalidar.compiling import precompiled

PACKAGING = Path(__file__).resolve().parent
ROOT = PACKAGING.parent
DIST, WORK = ROOT / "dist", ROOT / "build"
FOLDER = DIST / "kalidar"
IS_WINDOWS = sys.platform == "win32"
ARCHIVE_STEM = DIST / f"kalidar-{__version__}-{platform.system().lower()}-{platform.machine().lower()}"
ARCHIVE = Path(f"{ARCHIVE_STEM}.{'zip' if IS_WINDOWS else 'tar.gz'}")


def freeze() -> None:
    options = ["--noconfirm", "--log-level", "WARN", "--distpath", DIST, "--workpath", WORK]
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, PACKAGING / "kalidar.spec"], check=True)


def add_kernels() -> None:
    """For every kind of processor that this one can stand in for. The set-up has compiled the fastest."""
    shipped = FOLDER / "_internal" / precompiled.FOLDER.name
    for processor in precompiled.processors():
        if (precompiled.FOLDER / processor).is_dir():
            shutil.copytree(precompiled.FOLDER / processor, shipped / processor)
        else:
            arguments = ["compile", "--into", shipped, "--processor", processor]
            subprocess.run([sys.executable, "-m", "kalidar", *arguments], check=True)


def add_extras() -> None:
    (FOLDER / "THIRD-PARTY-NOTICES.txt").write_text(third_party_notices(WORK / "kalidar"), encoding="utf-8")
    shutil.copy(ROOT / "README.md", FOLDER)
    shutil.copytree(ROOT / "docs", FOLDER / "docs")
    shutil.copytree(ROOT / "resources" / "stations", FOLDER / "example-stations")
    if not IS_WINDOWS:
        shutil.copytree(PACKAGING / "linux", FOLDER, dirs_exist_ok=True)
        shutil.copy(ROOT / "resources" / "icons" / "kalidar.svg", FOLDER)


def make_archive() -> None:
    if IS_WINDOWS:
        shutil.make_archive(str(ARCHIVE_STEM), "zip", DIST, FOLDER.name)
        return
    with tarfile.open(ARCHIVE, "w:gz", compresslevel=3) as archive:  # the default takes minutes
        archive.add(FOLDER, FOLDER.name)


def mebibytes(paths: list[Path]) -> int:
    return round(sum(path.lstat().st_size for path in paths if not path.is_dir()) / 2**20)


def main() -> None:
    freeze()
    if sys.platform == "linux":
        slim(FOLDER)
    add_kernels()
    add_extras()
    make_archive()
    print(f"{FOLDER}: {mebibytes(list(FOLDER.rglob('*')))} MiB")
    print(f"{ARCHIVE}: {mebibytes([ARCHIVE])} MiB")


if __name__ == "__main__":
    main()
