"""Many files of one instrument as a single source of profiles, in order of time and in bounded memory."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kalidar.errors import InputError
from kalidar.formats.opening.discovery import find_files
from kalidar.formats.opening.joining import join_setups
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits
from kalidar.formats.parsing.wording import some_of
from kalidar.formats.registry import Format, read_file
from kalidar.model.arrays import Floats
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.model.source import Recording
from kalidar.model.time_stamps import impossible_times, time_flags, time_remarks

# Every file is read once on opening. This much stays in memory; the rest is read again when its turn comes.
_KEPT_BYTES = 64 * limits.MIB


@dataclass(eq=False)
class _File:
    path: Path
    format: Format
    setup: Setup
    times_s: Floats
    remarks: list[str]
    skipped: int
    profiles: list[Profile] | None

    @property
    def start_s(self) -> float:
        """The first stamp that can be true, else the first. Files without any come last."""
        known_s = self.times_s[~np.isnan(self.times_s)]
        return float(known_s[np.argmin(impossible_times(known_s))]) if len(known_s) else math.inf


class FileSet:
    """A `Source`. Files follow each other by their first time stamp; within a file the order is kept."""

    def __init__(
        self, files: list[_File], setup: Setup, options: ReadOptions, remarks: list[str], failed: list[str]
    ) -> None:
        self._files, self._options = files, options
        self.setup = setup
        self.failed = failed  # one message for each file that is left out
        self.paths = [file.path for file in files]
        self.format_name = files[0].format.name
        self.skipped = sum(file.skipped for file in files)  # damaged records
        self.times_s = np.concatenate([file.times_s for file in files])
        self._time_flags = time_flags(self.times_s)
        self.remarks = remarks + _remarks_of(files) + time_remarks(self._time_flags)

    def __len__(self) -> int:
        return len(self.times_s)

    def __iter__(self) -> Iterator[Profile]:
        profiles = (profile for file in self._files for profile in self._profiles_of(file))
        for profile, flags in zip(profiles, self._time_flags.tolist(), strict=True):
            yield replace(profile, time_flags=flags) if flags else profile

    def _profiles_of(self, file: _File) -> list[Profile]:
        if file.profiles is not None:
            return file.profiles
        recording = read_file(file.path, self._options, file.format)
        if len(recording) < len(file.times_s) or not recording.setup.matches(file.setup):
            raise InputError(f"{file.path}: it changed while it was being read")
        return recording.profiles[: len(file.times_s)]  # a logger may still be adding to it


def open_files(
    paths: Iterable[Path | str],
    options: ReadOptions | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> FileSet:
    """Files and folders, in any order. `progress(done, total)` counts files, and may raise Cancelled.

    A file that cannot be used is listed in `failed`. An InputError means that none can be, or that
    they come from different instruments.
    """
    options = options or ReadOptions()
    found = find_files(map(Path, paths))
    files: list[_File] = []
    room = _KEPT_BYTES if len(found.files) > 1 else math.inf
    for done, (path, file_format) in enumerate(found.files, start=1):
        try:
            recording = read_file(path, options, file_format)
        except InputError as error:
            found.errors.append(type(error)(str(error)))  # without the traceback, which holds the file
        else:
            room -= _size_in_memory(recording)
            files.append(_summarise(path, file_format, recording, keep=room >= 0))
        if progress:
            progress(done, len(found.files))
    if not files:
        raise found.errors[0] if len(found.errors) == 1 else InputError(_nothing_readable(found.failed))
    files.sort(key=lambda file: file.start_s)
    joined = join_setups([(file.path, file.setup, len(file.times_s)) for file in files])
    files = [file for file in files if file.path not in joined.misfits]
    failed = [*found.failed, *joined.misfits.values()]
    return FileSet(files, joined.setup, options, found.remarks + joined.remarks, failed)


def _summarise(path: Path, file_format: Format, recording: Recording, keep: bool) -> _File:
    times_s = np.array([profile.time_s for profile in recording])
    profiles = recording.profiles if keep else None
    return _File(path, file_format, recording.setup, times_s, recording.remarks, recording.skipped, profiles)


def _size_in_memory(recording: Recording) -> int:
    channels = recording.setup.channels
    return len(recording) * sum(len(each.range_m) * np.dtype(each.dtype).itemsize for each in channels)


def _nothing_readable(failed: Sequence[str]) -> str:
    if not failed:
        return "no file was given"
    return "\n".join([*failed[:5], *([f"and {len(failed) - 5} more"] if len(failed) > 5 else [])])


def _remarks_of(files: Sequence[_File]) -> list[str]:
    """What many files say alike is said once."""
    names = defaultdict(list)
    for file in files:
        for remark in file.remarks:
            names[remark].append(file.path.name)
    return [f"{some_of(those, shown=1)}: {remark}" for remark, those in names.items()]
