"""Says that filters are being compiled. The window reads this too, so it imports no compiler."""

import logging
import math
import time

_LINE_EVERY_S = 5.0
_LINGER_S = 1.0  # bridges the pause between two kernels
_log = logging.getLogger(__name__)

_unfinished = 0  # kernels call kernels; numba compiles on one thread at a time
_message = ""
_ended_s = _logged_s = -math.inf


def started(ready: int, kernels: int) -> None:
    global _unfinished, _message, _logged_s
    _unfinished += 1
    _message = f"Compiling the filters, on first use only: {min(ready + 1, kernels)} of about {kernels}"
    if time.monotonic() - _logged_s >= _LINE_EVERY_S:
        _logged_s = time.monotonic()
        _log.warning("%s", _message)  # at this level, a script that has set up no logging shows it too


def ended() -> None:
    global _unfinished, _ended_s
    _unfinished -= 1
    _ended_s = time.monotonic()


def message() -> str:
    """Empty unless the compiler is at work."""
    return _message if _unfinished or time.monotonic() - _ended_s < _LINGER_S else ""
