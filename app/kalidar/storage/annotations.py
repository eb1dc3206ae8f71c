"""Notes and bad periods added after the event. They live in a small file beside the session.

The session itself is never opened for writing, so a slip, a crash or a viewer's lock cannot harm it.
"""

from pathlib import Path

import pydantic

from kalidar.errors import InputError
from kalidar.model.event import BadPeriod, Event
from kalidar.storage.safe_files import beside, replacing

NOTES_SUFFIX = ".notes.json"
_VERSION = 1


class Annotations(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(defer_build=True)

    format_version: int = _VERSION
    notes: list[Event] = []
    bad_periods: list[BadPeriod] | None = None  # once given, they replace those inside the session


def read_annotations(session: Path) -> Annotations:
    path = beside(session, NOTES_SUFFIX)
    try:
        annotations = Annotations.model_validate_json(path.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except FileNotFoundError:
        return Annotations()
    except (OSError, pydantic.ValidationError):
        raise InputError(f"{path}: these notes cannot be read; mend the file or move it away") from None
    if annotations.format_version > _VERSION:
        raise InputError(f"{path} was written by a newer Kalidar; update this one")
    return annotations


def add_note(session: Path, note: Event) -> None:
    annotations = read_annotations(session)
    annotations.notes.append(note)
    _write(session, annotations)


def set_bad_periods(session: Path, periods: list[BadPeriod]) -> None:
    """Works while the session is still being recorded, too."""
    _write(session, read_annotations(session).model_copy(update={"bad_periods": periods}))


def _write(session: Path, annotations: Annotations) -> None:
    with replacing(beside(session, NOTES_SUFFIX)) as partial:
        partial.write_text(annotations.model_dump_json(indent=2), encoding="utf-8")
