"""The file work behind replay. All of it runs off the GUI thread.

The engine brings numba with it, so it is imported there too, and not before the first window.
"""

import shutil
import tempfile
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from kalidar.display.overview import Overview
from kalidar.engine.batch.inputs import open_source, sort_inputs
from kalidar.errors import InputError, StorageError
from kalidar.folders import cache_folder
from kalidar.formats.options import ReadOptions
from kalidar.gui.task import Progress
from kalidar.model.event import BadPeriod
from kalidar.model.plan import Plan
from kalidar.station.file.station_file import load_station
from kalidar.storage.annotations import NOTES_SUFFIX
from kalidar.storage.safe_files import beside, cause_of, check_output, replacing
from kalidar.storage.session import Session

_STALE_S = 7 * 86400  # a scratch folder this old was left by a crash


class Scratch:
    """A folder in the cache for sessions that the operator has not saved. It goes when this object does."""

    def __init__(self) -> None:
        parent = cache_folder() / "replay"
        try:
            parent.mkdir(parents=True, exist_ok=True)
            self._folder = tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True)
        except OSError as error:
            raise StorageError(f"cannot write to {parent}: {cause_of(error)}") from error
        for folder in parent.iterdir():
            with suppress(OSError):
                if folder.stat().st_mtime < time.time() - _STALE_S:
                    shutil.rmtree(folder)

    def new_session(self) -> Path:
        """Never a name that was used before, whose notes might still lie there."""
        return Path(self._folder.name) / f"{uuid.uuid4().hex[:8]}.h5"

    def holds(self, path: Path) -> bool:
        return path.parent == Path(self._folder.name)

    def remove(self) -> None:
        self._folder.cleanup()


@dataclass(frozen=True)
class Result:
    overview: Overview
    remarks: list[str]  # what was assumed, chosen or skipped
    failed: tuple[str, ...] = ()  # files that were left out


def open_paths(paths: list[Path], options: ReadOptions, scratch: Scratch, progress: Progress) -> Result:
    """Sessions are shown where they are. Anything else is first copied into one."""
    sessions, others = sort_inputs(paths)
    if sessions and not others and options == ReadOptions():
        readable, failed = _readable(sessions, progress)
        return Result(Overview(readable, progress), [], failed)
    from kalidar.engine.batch.process import process

    source = open_source(sessions + others, options, progress)
    progress.begin("Importing")
    output = scratch.new_session()
    process(source, Plan(), output, progress=progress, remarks=source.failed)
    return Result(Overview([output]), list(source.remarks), tuple(source.failed))


def reprocess(sessions: list[Path], plan: Plan | None, scratch: Scratch, progress: Progress) -> Result:
    """With no plan, sessions are replayed as they were made; those without products get a plan chosen."""
    from kalidar.engine.batch.planning import make_plan
    from kalidar.engine.batch.process import process
    from kalidar.engine.batch.request import Request
    from kalidar.engine.processing.pipeline import check_plan

    source = open_source(sessions)
    remarks: list[str] = []
    if plan is not None:
        check_plan(source.setup, plan)
    elif not getattr(source, "stages", None):
        plan = make_plan(source, Request(), remarks)
    output = scratch.new_session()
    outcome = process(source, plan, output, progress=progress, remarks=remarks)
    return Result(Overview([output]), remarks + outcome.remarks)


def save_copy(session: Path, output: Path, inputs: list[Path]) -> str:
    check_output(output, overwrite=True, inputs=inputs)
    with replacing(output) as partial:
        shutil.copyfile(session, partial)
        notes, copied_notes = beside(session, NOTES_SUFFIX), beside(output, NOTES_SUFFIX)
        copied_notes.unlink(missing_ok=True)  # those of a file that is being replaced
        if notes.exists():
            shutil.copyfile(notes, copied_notes)
    return f"saved the session as {output}"


def export(paths: list[Path], name: str | None, output: Path, progress: Progress) -> str:
    """Several sessions are first replayed into one."""
    from kalidar.export.exporter import export_session

    sessions, _ = sort_inputs(paths)
    if not sessions:
        raise InputError("nothing has been recorded yet")
    check_output(output, overwrite=True, inputs=sessions)
    scratch = Scratch()
    try:
        if len(sessions) > 1:
            sessions = reprocess(sessions, None, scratch, progress).overview.paths
        return export_session(sessions[0], output, name, overwrite=True, progress=progress)
    finally:
        scratch.remove()


def hand_over(
    paths: list[Path],
    folder: Path,
    file_format: str,
    station_file: Path | None,
    span_s: tuple[float, float],
    bad_periods: list[BadPeriod],
    progress: Progress,
) -> str:
    """The station file's SCC identifiers serve its own recordings, even those made before it had any."""
    from kalidar.engine import handover

    sessions, _ = sort_inputs(paths)
    if not sessions:
        raise InputError("nothing was recorded in the plotted time")
    with Session(sessions[0]) as first:
        is_own = station_file is not None and load_station(station_file).name == first.setup.instrument
    *remarks, summary = handover.hand_over(
        sessions,
        folder,
        file_format,
        station=station_file if is_own else None,
        span_s=span_s,
        bad_periods=bad_periods,
        progress=progress,
    )
    return "\n".join([summary, *remarks])


def _readable(sessions: list[Path], progress: Progress) -> tuple[list[Path], tuple[str, ...]]:
    """In order of time, and what is wrong with the others."""
    starts, failed = {}, []
    for done, path in enumerate(dict.fromkeys(sessions)):
        progress(done, len(sessions))
        try:
            with Session(path) as session:
                if not len(session):
                    raise InputError(f"{path} holds no profiles")
                starts[path] = max(0.0, float(session.time_s[0]))
        except InputError as error:
            failed.append(str(error))
    if not starts:
        raise InputError("\n".join(failed))
    return sorted(starts, key=starts.__getitem__), tuple(failed)
