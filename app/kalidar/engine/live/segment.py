"""One file of a live recording, from its first journal record to the finished session."""

import os
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from kalidar.errors import StorageError
from kalidar.model.setup import Setup
from kalidar.storage.finishing import finish_journal
from kalidar.storage.journal import Journal
from kalidar.storage.records import Opening, Record
from kalidar.storage.safe_files import JOURNAL_SUFFIX, OutputLock, beside, unused_name


class Segment:
    def __init__(self, path: Path, setup: Setup, first_records: Sequence[Record]) -> None:
        """Raises OSError or StorageError, and then leaves nothing behind."""
        self.path = path
        self.setup = setup
        self.rows = 0
        path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = OutputLock(path)
        try:
            self.journal = Journal(beside(path, JOURNAL_SUFFIX))
        except OSError:
            self._lock.release()
            raise
        opening = Opening(uuid.uuid4().hex, setup)
        try:
            # Twice, because no profile can be read without it.
            self.journal.append([opening, opening, *first_records], durable=True)
        except OSError:
            self._remove_journal()
            raise

    def finish(self, other_folders: Sequence[Path]) -> Path | None:
        """Write the session, in another folder if need be, and return its path; None if it has no profile.

        It is read from the open journal, so this works even after its folder has been deleted. If it raises
        StorageError the journal is still open and whole, and it can be tried again.
        """
        written = self._convert(other_folders) if self.rows else None
        self._remove_journal()
        return written

    def abandon(self) -> None:
        """Leave the journal for a later recovery."""
        self.journal.file.close()
        self._lock.release()

    def _convert(self, other_folders: Sequence[Path]) -> Path:
        failures = []
        for folder in dict.fromkeys([self.path.parent, *other_folders]):
            try:
                own = folder == self.path.parent and not self.path.exists()
                path = self.path if own else unused_name(folder / self.path.name)
                finish_journal(self.journal, path)
            except (StorageError, OSError) as error:
                failures.append(str(error))
            else:
                return path
        raise StorageError(failures[0])

    def _remove_journal(self) -> None:
        # Emptied first: a journal that was moved away, or that a backup holds, must not double the profiles.
        with suppress(OSError):
            if os.fstat(self.journal.file.fileno()).st_nlink <= 1:
                self.journal.file.truncate(0)
        self.journal.file.close()
        with suppress(OSError):
            self.journal.path.unlink()
        self._lock.release()
