"""From the files, folders and archives that an operator names to the data files among them."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from kalidar.errors import InputError
from kalidar.formats.parsing.reading import IsArchive, UnknownFormat, files_in, naming
from kalidar.formats.parsing.wording import counted, some_of
from kalidar.formats.registry import Format, recognise

_Listing = Callable[[Path], tuple[list[Path], list[Path]]]  # a folder's files, and its subfolders


@dataclass
class Found:
    files: list[tuple[Path, Format]] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    @property
    def failed(self) -> list[str]:
        return [str(error) for error in self.errors]


def find_files(paths: Iterable[Path]) -> Found:
    """A foreign file is a failure if it was named, and only a remark if it lies in a folder or an archive."""
    found = Found()
    for path in paths:
        try:
            _search(path, found)
        except InputError as error:
            found.errors.append(error)
    distinct = {os.path.realpath(path): (path, kind) for path, kind in found.files}
    if repeats := len(found.files) - len(distinct):
        found.remarks.append(f"{counted(repeats, 'file')} named more than once, and read once")
    found.files = sorted(distinct.values(), key=lambda file: _natural_order(file[0]))
    return found


def _search(path: Path, found: Found) -> None:
    if path.is_dir():
        if not _search_folder(path, _on_disk, found):
            raise InputError(f"{path}: this folder holds no lidar files that Kalidar reads")
        return
    try:
        found.files.append((path, recognise(path)))
    except IsArchive:
        if not _search_folder(path, _in_archive(path), found):
            raise InputError(f"{path}: this archive holds no lidar files that Kalidar reads") from None


def _search_folder(folder: Path, listing: _Listing, found: Found) -> bool:
    """Subfolders are searched only if the folder has no data itself: they may hold dark runs or tests.

    An archive of several files counts as a subfolder.
    """
    with naming(folder):
        entries, subfolders = listing(folder)
    below = dict.fromkeys(subfolders, listing)
    files, strays = [], []
    for entry in entries:
        try:
            files.append((entry, recognise(entry)))
        except IsArchive:
            below[entry] = _in_archive(entry)
        except UnknownFormat:
            strays.append(entry.name)
        except InputError as error:
            found.errors.append(error)
    if not all(kind.generic for _, kind in files):
        strays += [path.name for path, kind in files if kind.generic]
        files = [(path, kind) for path, kind in files if not kind.generic]
    if strays:
        found.remarks.append(f"{folder}: ignored {counted(len(strays), 'other file')} ({some_of(strays)})")
    if not files:
        searched = [_search_folder(sub, own, found) for sub, own in below.items() if not _is_loop(sub)]
        return any(searched)
    if below:
        found.remarks.append(f"{folder}: did not look into {some_of([sub.name for sub in below])}")
    found.files += files
    return True


def _is_loop(folder: Path) -> bool:
    """A link to a folder may lead back to where the search began."""
    return folder.is_dir() and folder.is_symlink()


def _on_disk(folder: Path) -> tuple[list[Path], list[Path]]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    subfolders = [entry for entry in entries if entry.is_dir()]
    return sorted(set(entries) - set(subfolders)), subfolders


def _in_archive(archive: Path) -> _Listing:
    files: dict[Path, list[Path]] = defaultdict(list)
    subfolders: dict[Path, set[Path]] = defaultdict(set)
    inside = files_in(archive)
    while len(inside) == 1:  # an archive that only wraps another
        inside = files_in(inside[0])
    for path in inside:
        files[path.parent].append(path)
        while (path := path.parent) != archive:
            subfolders[path.parent].add(path)
    return lambda folder: (files[folder], sorted(subfolders[folder]))


def _natural_order(path: Path) -> list[str]:
    """`shot2` comes before `shot10`."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", str(path))]
