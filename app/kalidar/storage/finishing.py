"""Turns an ended journal into its session in a process of its own.

The HDF5 library holds Python's interpreter lock while it works, which would stall the window for up to half
a second at every change of file.
"""

import logging
import os
import subprocess
import sys
import threading
from contextlib import suppress
from io import FileIO
from pathlib import Path

from kalidar.own_command import own_command
from kalidar.storage.journal import Journal, JournalReader
from kalidar.storage.recovery import convert

_SMALLEST_FOR_A_PROCESS = 2_000_000  # bytes; a shorter journal is done before a process would have started
_NICENESS = 10
_log = logging.getLogger(__name__)


def finish_journal(journal: Journal, path: Path) -> None:
    """Raises StorageError or OSError, and leaves the journal as it is in any case."""
    # Whatever stops the other process is met again here, where the open journal serves even if its
    # folder is gone, and where a failure raises with its cause.
    if journal.size < _SMALLEST_FOR_A_PROCESS or not _finished_apart(journal, path):
        convert(JournalReader(journal.file, journal.size), path)


def _finished_apart(journal: Journal, path: Path) -> bool:
    identity = os.fstat(journal.file.fileno()).st_ino
    arguments = journal.path.absolute(), identity, journal.size, path.absolute()
    try:
        with subprocess.Popen(
            [*own_command(), "finish-journal", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # Out of reach of Ctrl+C, which ends a recording whose files are still wanted. Not in a session of
            # its own, to which Linux would give an equal share of the processor, however nice it is.
            process_group=0,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as child:
            _lower_priority(child.pid)
            status = child.wait()
    except OSError as error:
        _log.warning("No process could be started to finish %s: %s", path, error)
        return False
    if status:
        _log.warning("The process that was to finish %s ended with %s", path, status)
    return not status


def _lower_priority(pid: int) -> None:
    """From here, so that its imports give way too. Windows favours the window by itself."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)


def finish_as_child(journal_path: Path, identity: int, size: int, path: Path) -> bool:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with FileIO(journal_path) as file:
        return os.fstat(file.fileno()).st_ino == identity and convert(JournalReader(file, size), path) > 0


def _end_with_parent() -> None:
    """The output's lock dies with the parent, and from then on the file is a recovery's to write."""
    os.read(0, 1)
    os._exit(1)
