"""Turns a journal into a session. A clean close and a recovery after a crash take the same path."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from io import FileIO
from pathlib import Path

from kalidar.errors import InputError, KalidarError, StorageError
from kalidar.model.event import Event, EventKind
from kalidar.model.plan import Stage
from kalidar.storage.journal import JournalReader
from kalidar.storage.records import Opening, PlanChange, RawRow, Record, Results, StartingState
from kalidar.storage.safe_files import JOURNAL_SUFFIX, OutputInUse, beside, cause_of, claiming, unused_name
from kalidar.storage.session import Session
from kalidar.storage.writer import SessionWriter, write_session


@dataclass(frozen=True)
class Recovery:
    path: Path
    profiles: int
    damaged_bytes: int = 0
    problem: str = ""  # why it could not be recovered; the journal is then left as it is

    def __str__(self) -> str:
        if self.problem:
            return self.problem
        if not self.profiles:
            return f"{self.path}: the recording stopped before its first profile was saved"
        damage = f"; {self.damaged_bytes} damaged bytes were left out" if self.damaged_bytes else ""
        return f"{self.path} is whole, with {self.profiles} profiles{damage}"


def convert(journal: JournalReader, path: Path, last_events: Iterable[Event] = ()) -> int:
    """Write a journal's session and return its number of profiles. With no records, no file is written."""
    records = iter(journal)
    opening = next(records, None)
    if opening is None:
        return 0
    while not isinstance(opening, Opening):
        opening = next(records, None)
        if opening is None:
            raise InputError(f"{path}: both copies of its journal's description of the channels are damaged")
    with write_session(path, opening.setup, opening.recording_id) as writer:
        _copy(records, writer)
        writer.events += last_events
        if journal.damaged_bytes:
            message = f"{journal.damaged_bytes} damaged bytes of the journal were left out"
            writer.events.append(Event(EventKind.FAULT, "recovery", message))
        return writer.rows


def _copy(records: Iterator[Record], writer: SessionWriter) -> None:
    rows: dict[int, int] = {}  # a lost record moves the later rows up
    for record in records:
        match record:
            case RawRow(row, profile):
                rows[row] = writer.rows
                writer.add_profile(profile)
            case Results(row, estimates) if row in rows:
                writer.add_estimates(rows[row], estimates)
            case PlanChange(plan):
                writer.add_stage(Stage(writer.rows, plan, None if writer.stages else {}))
            case StartingState(state) if writer.stages:
                writer.stages[0] = replace(writer.stages[0], state=state)
            case Event():
                writer.events.append(record)


def session_path(path: Path) -> Path:
    """The session's name, given that or its journal's."""
    return path.with_suffix("") if path.suffix == JOURNAL_SUFFIX else path


def recover(path: Path) -> Recovery:
    """Make an interrupted recording whole. Safe to interrupt, and to repeat."""
    path = session_path(path)
    journal = beside(path, JOURNAL_SUFFIX)
    if not journal.exists():
        with Session(path) as session:
            return Recovery(path, len(session))
    try:
        with claiming(path):
            return _recover_locked(journal, path)
    except OSError as error:
        raise StorageError(f"cannot recover {path}: {cause_of(error)}") from error


def _recover_locked(journal: Path, path: Path) -> Recovery:
    with FileIO(journal) as file:
        reader = JournalReader(file)
        opening = next((record for record in JournalReader(file) if isinstance(record, Opening)), None)
        profiles = _profiles_already_converted(path, opening)
        if profiles is None:
            if opening and path.exists():
                path.rename(unused_name(path.with_stem(f"{path.stem}-older")))
            profiles = convert(
                reader, path, [Event(EventKind.FAULT, "recovery", "The recording was interrupted")]
            )
    if opening is None and reader.damaged_bytes:
        # Most likely a torn first write. It is not ours to destroy in case it is something else.
        journal.rename(unused_name(beside(journal, "-unreadable")))
    else:
        with suppress(PermissionError):  # a backup holds it; the next recovery will remove it
            journal.unlink()
    return Recovery(path, profiles, reader.damaged_bytes)


def _profiles_already_converted(path: Path, opening: Opening | None) -> int | None:
    """The program may have died between finishing the session and removing the journal."""
    with suppress(InputError), Session(path) as session:
        if opening is None or session.recording_id == opening.recording_id:
            return len(session)
    return None


def recover_folder(folder: Path) -> list[Recovery]:
    """Recover every interrupted recording in a folder. Those still being recorded are left alone."""
    recoveries = []
    for journal in sorted(folder.glob(f"*{JOURNAL_SUFFIX}")):
        try:
            recoveries.append(recover(journal))
        except OutputInUse:
            continue
        except KalidarError as error:
            recoveries.append(Recovery(session_path(journal), 0, problem=str(error)))
    return recoveries
