"""One message to a person, and its form as JSON."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from kalidar.model.utc import utc_text

Kind = Literal["alarm", "over", "restart", "alive", "test"]
_MOST_LINES = 20


@dataclass(frozen=True)
class Notice:
    kind: Kind
    station: str
    source: str
    message: str
    time_s: float
    parts: tuple["Notice", ...] = ()  # if several were sent as one

    @property
    def text(self) -> str:
        return f"{self.station}: {self.kind.upper()} {self.source}: {self.message}"

    def as_json(self) -> bytes:
        """ASCII only, so that a command reads it alike in every code page."""
        return json.dumps(self._values()).encode()

    def _values(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            "station": self.station,
            "source": self.source,
            "message": self.message,
            "time": utc_text(self.time_s),
            "text": self.text,
            "notices": [part._values() for part in self.parts],
        }


def digest(notices: Sequence[Notice], dropped: int = 0) -> Notice:
    """Several as one, which is an alarm if any of them is. Its message lists the latest."""
    last = notices[-1]
    if len(notices) == 1 and not dropped:
        return last
    shown = notices[-_MOST_LINES:]
    lines = [
        f"{utc_text(each.time_s, '%H:%M:%S')} {each.kind} {each.source}: {each.message}" for each in shown
    ]
    total = len(notices) + dropped
    heading = f"{total} notices" + (f", of which the last {len(shown)}" if total > len(shown) else "")
    kind = "alarm" if any(each.kind == "alarm" for each in notices) else last.kind
    return Notice(kind, last.station, "several", "\n".join([heading, *lines]), last.time_s, tuple(notices))
