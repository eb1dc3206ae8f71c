"""An exception that escapes from a graphics item's `paint` crashes PySide, and the station with it."""

import functools
import logging
from collections.abc import Callable
from typing import Any

_log = logging.getLogger(__name__)


def never_raising(paint: Callable[..., None]) -> Callable[..., None]:
    """The item stays undrawn, and the first failure goes to the log."""
    has_failed = False

    @functools.wraps(paint)
    def guarded(*arguments: Any) -> None:
        nonlocal has_failed
        try:
            paint(*arguments)
        except Exception:
            if not has_failed:
                _log.exception("Part of a plot could not be painted")
            has_failed = True

    return guarded
