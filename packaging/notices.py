"""Gathers the licences of everything that PyInstaller put into the build."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_SHARED_TEXTS = Path("/usr/share/common-licenses")
_PREFACE = """\
Kalidar's build contains the software below, each part under its own licence.

Qt and PySide6 are used under the GNU Lesser General Public License, version 3
(https://www.gnu.org/licenses/lgpl-3.0.html). They are shared libraries in the folder _internal,
and you may replace them. Their source code is at https://download.qt.io/official_releases/.
On Linux, symbol tables are stripped from the libraries, and the data of ICU are cut down to what Qt uses.
"""


def third_party_notices(work_folder: Path) -> str:
    origins = _origins(work_folder)
    parts = [_python(), *_distributions(origins), *_system_libraries(origins), *_shared_texts()]
    rule = "=" * 100
    return _PREFACE + "".join(f"\n{rule}\n{title}\n{rule}\n\n{text.strip()}\n" for title, text in parts)


def _origins(work_folder: Path) -> set[Path]:
    """Where each bundled module and file came from, by PyInstaller's tables of contents."""
    tables = [
        ast.literal_eval((work_folder / f"{name}-00.toc").read_text("utf-8"))[-1]
        for name in ("PYZ", "COLLECT")
    ]
    return {Path(origin) for table in tables for _, origin, _ in table if origin}


def _read(path: Path) -> str:
    return path.read_text("utf-8", errors="replace")


def _python() -> tuple[str, str]:
    places = [Path(sysconfig.get_path("stdlib")) / "LICENSE.txt", Path(sys.base_prefix) / "LICENSE.txt"]
    text = next((_read(path) for path in places if path.exists()), "Python Software Foundation License")
    return f"Python {sys.version.split()[0]}", text


def _distributions(origins: set[Path]) -> Iterator[tuple[str, str]]:
    for each in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        files = [Path(str(file.locate())) for file in each.files or ()]
        if each.name != "kalidar" and origins.intersection(files):
            licences = [f for f in files if _LICENCE_FILE.match(f.name) and not f.suffix.startswith(".py")]
            stated = each.metadata.get("License-Expression") or each.metadata.get("License") or ""
            text = "\n\n".join(dict.fromkeys(map(_read, licences))) or f"Licence: {stated}"
            yield f"{each.name} {each.version}", text


def _system_libraries(origins: set[Path]) -> Iterator[tuple[str, str]]:
    """On Debian and Ubuntu, whose packages each carry a copyright file."""
    names = [f"*/{path.name}" for path in origins if path.parts[1:2] in (("lib",), ("usr",))]
    libraries = [name for name in names if ".so" in name]
    if libraries and shutil.which("dpkg-query"):
        found = subprocess.run(["dpkg-query", "--search", *libraries], capture_output=True, text=True).stdout
        for package in sorted({line.split(":")[0] for line in found.splitlines()}):
            if (path := Path("/usr/share/doc", package, "copyright")).exists():
                yield package, _read(path)


def _shared_texts() -> Iterator[tuple[str, str]]:
    """The licences that the entries above only name."""
    for name in ("LGPL-3", "GPL-3", "LGPL-2.1", "GPL-2", "Apache-2.0"):
        if (path := _SHARED_TEXTS / name).exists():
            yield name, _read(path)
