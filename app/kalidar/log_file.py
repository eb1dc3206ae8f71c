"""The rotating log file, which also catches what a windowed program could not print."""

import faulthandler
import logging
import os
import time
from contextlib import suppress
from itertools import pairwise
from logging.handlers import RotatingFileHandler
from pathlib import Path

from kalidar._version import __version__
from kalidar.compiling import progress
from kalidar.errors import KalidarError
from kalidar.folders import log_folder

_FILE_BYTES = 5_000_000
_OLDER_FILES = 9


class _LogFile(RotatingFileHandler):
    def doRollover(self) -> None:
        """Windows cannot rename a file that a viewer holds. The log then grows until the viewer lets go."""
        if self.stream:
            self.stream.close()
        self.stream = None  # type: ignore[assignment,unused-ignore]  # the next line opens it again
        numbered = [Path(f"{self.baseFilename}.{number}") for number in range(self.backupCount + 1)]
        try:
            Path(self.baseFilename).replace(numbered[0])  # first, so that its failure touches no older log
        except OSError:
            return
        for newer, older in reversed(list(pairwise(numbered))):
            with suppress(OSError):
                newer.replace(older)

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk has its own alarm, and needs no traceback for every line."""


def log_path() -> Path:
    return log_folder() / "kalidar.log"


def explain(error: Exception) -> str:
    """Any failure in one sentence. The caller logs its traceback."""
    if isinstance(error, KalidarError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this"
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror.lower()}"
    return f"Kalidar met a fault of its own ({type(error).__name__}: {error}); {log_path()} has the details"


def start_logging() -> None:
    """If the user's folder cannot be written, the program runs without a log."""
    root = logging.getLogger()
    root.addHandler(logging.NullHandler())  # keeps tracebacks off the terminal
    logging.getLogger("kalidar").setLevel(logging.INFO)
    logging.getLogger(progress.__name__).addHandler(logging.StreamHandler())
    logging.captureWarnings(True)
    with suppress(OSError):
        log_folder().mkdir(parents=True, exist_ok=True)
        root.addHandler(open_log(log_path()))
        faulthandler.enable(os.open(log_folder() / "crashes.log", os.O_WRONLY | os.O_APPEND | os.O_CREAT))


def open_log(path: Path, file_bytes: int = _FILE_BYTES) -> logging.Handler:
    handler = _LogFile(
        path, maxBytes=file_bytes, backupCount=_OLDER_FILES, encoding="utf-8", errors="backslashreplace"
    )
    formatter = logging.Formatter(
        f"%(asctime)sZ {__version__} [%(process)d] %(levelname)s %(name)s: %(message)s", "%Y-%m-%dT%H:%M:%S"
    )
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    return handler
