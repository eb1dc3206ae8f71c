"""From the paths that an operator names to a source of profiles: sessions, or other systems' files."""

import hashlib
from collections.abc import Callable, Sequence
from io import FileIO
from pathlib import Path

from kalidar.engine.batch.packed_sessions import unpacked_sessions
from kalidar.errors import InputError
from kalidar.folders import cache_folder
from kalidar.formats.opening.files import FileSet, open_files
from kalidar.formats.options import ReadOptions
from kalidar.storage.journal import JournalReader
from kalidar.storage.recovery import convert
from kalidar.storage.safe_files import JOURNAL_SUFFIX, beside, cause_of
from kalidar.storage.session import is_session
from kalidar.storage.session_set import SessionSet

Input = FileSet | SessionSet


def open_source(
    paths: Sequence[Path],
    options: ReadOptions | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Input:
    """Files that cannot be used are listed in the source's `failed`; if none can be, this raises."""
    options = options or ReadOptions()
    sessions, others = sort_inputs(paths)
    if not sessions:
        return open_files(others, options, progress)
    failed = []
    try:
        foreign = open_files(others, options, progress) if others else None
    except InputError as error:
        failed.append(str(error))
    else:
        if foreign:
            raise InputError(
                f"{sessions[0]} is a session and {foreign.paths[0]} is not; open them one kind at a time"
            )
    source = SessionSet(sessions)
    source.failed += failed
    source.setup = options.applied_to(source.setup)
    if options.time_offset:
        raise InputError("time_offset is for other systems' files; a session's times are UTC already")
    return source


def sort_inputs(paths: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """Sessions, with folders of them expanded, and everything else."""
    sessions, others = [], []
    for path in paths:
        if path.is_dir():
            inside = [entry for entry in sorted(path.glob("*.h5")) if is_session(entry)]
            sessions += inside
            others += [] if inside else [path]
        elif path.suffix == JOURNAL_SUFFIX and path.is_file():
            sessions.append(_copy_of_recording(path))
        elif not path.exists() and beside(path, JOURNAL_SUFFIX).exists():
            raise InputError(
                f"{path} is being recorded, or its recording was interrupted. Open "
                f"{path.name}{JOURNAL_SUFFIX} to see it as it stands, or make it whole with `kalidar recover`"
            )
        elif unpacked := unpacked_sessions(path):
            sessions += unpacked
        else:
            (sessions if is_session(path) else others).append(path)
    return sessions, others


def _copy_of_recording(journal: Path) -> Path:
    """What a running or interrupted recording holds so far, as a session in the cache."""
    folder = hashlib.sha256(bytes(journal.resolve())).hexdigest()[:12]
    copy = cache_folder() / "recordings" / folder / journal.stem
    try:
        with FileIO(journal) as file:
            profiles = convert(JournalReader(file), copy)
    except OSError as error:
        raise InputError(f"{journal}: {cause_of(error)}") from error
    if not profiles:
        raise InputError(f"{journal}: it holds no whole profile")
    return copy
