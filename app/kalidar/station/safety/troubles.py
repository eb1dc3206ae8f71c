"""Alarms for states that last: raised when the trouble begins or changes, and known to be over."""

from collections.abc import Mapping

from kalidar.model.event import EventKind
from kalidar.station.workers.worker import StationContext


class Troubles:
    def __init__(self, context: StationContext) -> None:
        self._context = context
        self._by_source: dict[str, str] = {}

    @property
    def by_source(self) -> Mapping[str, str]:
        """The text is empty for a trouble that is over."""
        return dict(self._by_source)

    def note(self, source: str, trouble: str, detail: str = "") -> None:
        """Call it at every look. `detail` may change without a further alarm."""
        if trouble != self._by_source.get(source, ""):
            self._by_source[source] = trouble
            if trouble:
                self._context.report(EventKind.ALARM, source, trouble + detail)
