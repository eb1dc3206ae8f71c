"""Builds dist/kalidar, a folder that runs without Python, and a versioned archive of it."""

import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

from notices import third_party_notices

from kalidar import __version__

PACKAGING = Path(__file__).resolve().parent
ROOT = PACKAGING.parent
DIST, WORK = ROOT / "dist", ROOT / "build"
FOLDER = DIST / "kalidar"
IS_WINDOWS = sys.platform == "win32"
ARCHIVE_STEM = DIST / f"kalidar-{__version__}-{platform.system().lower()}-{platform.machine().lower()}"
ARCHIVE = Path(f"{ARCHIVE_STEM}.{'zip' if IS_WINDOWS else 'tar.gz'}")
WITH_SYMBOLS = ("libpython*.so*", "python3*/lib-dynload/*.so", "llvmlite/binding/*.so", "kiwisolver/*.so")


def freeze() -> None:
    options = ["--noconfirm", "--log-level", "WARN", "--distpath", DIST, "--workpath", WORK]
    subprocess.run([sys.executable, "-m", "PyInstaller", *options, PACKAGING / "kalidar.spec"], check=True)


def strip_symbols() -> None:
    """Only of libraries that their wheel's repair tool has not patched, because strip can break those."""
    libraries = [path for pattern in WITH_SYMBOLS for path in (FOLDER / "_internal").glob(pattern)]
    if libraries and shutil.which("strip"):
        subprocess.run(["strip", "--strip-unneeded", *libraries], check=True)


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
    with tarfile.open(ARCHIVE, "w:gz", compresslevel=4) as archive:  # the default takes minutes
        archive.add(FOLDER, FOLDER.name)


def megabytes(paths: list[Path]) -> int:
    return round(sum(path.lstat().st_size for path in paths if not path.is_dir()) / 1e6)


def main() -> None:
    freeze()
    strip_symbols()
    add_extras()
    make_archive()
    print(f"{FOLDER}: {megabytes(list(FOLDER.rglob('*')))} MB")
    print(f"{ARCHIVE}: {megabytes([ARCHIVE])} MB")


if __name__ == "__main__":
    main()
