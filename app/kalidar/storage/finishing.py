"""Turns an ended journal into its session in a process of its own.

The HDF5 library holds Python's interpreter lock while it works, which would stall the window for up to half
a second at every change of file.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from io import FileIO
from pathlib import Path

from kalidar.storage.journal import Journal, JournalReader
from kalidar.storage.recovery import convert

_SMALLEST_FOR_A_PROCESS = 2_000_000  # bytes; a shorter journal is done before a process would have started
_log = logging.getLogger(__name__)


def finish_journal(journal: Journal, path: Path) -> None:
    """Raises StorageError or OSError, and leaves the journal as it is in any case."""
    # Whatever stops the other process is met again here, where the open journal serves even if its
    # folder is gone, and where a failure raises with its cause.
    if journal.size < _SMALLEST_FOR_A_PROCESS or not _finished_apart(journal, path):
        convert(JournalReader(journal.file, journal.size), path)


def _finished_apart(journal: Journal, path: Path) -> bool:
    arguments = journal.path, os.fstat(journal.file.fileno()), journal.size, path
    child = multiprocessing.get_context("spawn").Process(target=_convert_as_child, args=arguments)
    try:
        child.start()
    except (OSError, RuntimeError) as error:
        _log.warning("No process could be started to finish %s: %s", path, error)
        return False
    child.join()
    if child.exitcode != 0:
        _log.warning("The process that was to finish %s ended with %s", path, child.exitcode)
    return child.exitcode == 0


def _convert_as_child(journal_path: Path, identity: os.stat_result, size: int, path: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C ends the recording, whose files are still wanted
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if sys.platform != "win32":
        os.nice(5)
    with suppress(Exception), FileIO(journal_path) as file:
        if os.path.samestat(identity, os.fstat(file.fileno())) and convert(JournalReader(file, size), path):
            return
    sys.exit(1)


def _end_with_parent() -> None:
    """The output's lock dies with the parent, and from then on the file is a recovery's to write."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
