"""From the files and folders that an operator names to the data files among them."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from kalidar.errors import InputError
from kalidar.formats.parsing.reading import UnknownFormat, naming
from kalidar.formats.parsing.wording import counted, some_of
from kalidar.formats.registry import Format, recognise


@dataclass
class Found:
    files: list[tuple[Path, Format]] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def find_files(paths: Iterable[Path]) -> Found:
    """A foreign file is a failure if it was named, and only a remark if it lies in a folder."""
    found = Found()
    for path in paths:
        try:
            if not path.is_dir():
                found.files.append((path, recognise(path)))
            elif not _search_folder(path, found):
                found.failed.append(f"{path}: this folder holds no lidar files that Kalidar reads")
        except InputError as error:
            found.failed.append(str(error))
    distinct = {os.path.realpath(path): (path, kind) for path, kind in found.files}
    if repeats := len(found.files) - len(distinct):
        found.remarks.append(f"{counted(repeats, 'file')} named more than once, and read once")
    found.files = sorted(distinct.values(), key=lambda file: _natural_order(file[0]))
    return found


def _search_folder(folder: Path, found: Found) -> bool:
    """Subfolders are searched only if the folder has no data itself: they may hold dark runs or tests."""
    with naming(folder):
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    subfolders = [entry for entry in entries if entry.is_dir()]
    files, strays = [], []
    for entry in sorted(set(entries) - set(subfolders)):
        try:
            files.append((entry, recognise(entry)))
        except UnknownFormat:
            strays.append(entry.name)
        except InputError as error:
            found.failed.append(str(error))
    if not all(kind.generic for _, kind in files):
        strays += [path.name for path, kind in files if kind.generic]
        files = [(path, kind) for path, kind in files if not kind.generic]
    if strays:
        found.remarks.append(f"{folder}: ignored {counted(len(strays), 'other file')} ({some_of(strays)})")
    if not files:
        searched = [_search_folder(sub, found) for sub in subfolders if not sub.is_symlink()]
        return any(searched)
    if subfolders:
        found.remarks.append(f"{folder}: did not look into {some_of([sub.name for sub in subfolders])}")
    found.files += files
    return True


def _natural_order(path: Path) -> list[str]:
    """`shot2` comes before `shot10`."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
