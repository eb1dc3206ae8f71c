"""What can go wrong on the way to and from a device."""

import random
import threading
from enum import StrEnum


class Fault(StrEnum):
    SILENCE = "silence"  # requests are not heard
    MUTE = "mute"  # requests are obeyed, but their replies are lost
    GARBAGE = "garbage"  # noise as long as the reply
    HALF_REPLY = "half_reply"
    LATE_REPLY = "late_reply"  # held back, then sent just ahead of the next reply
    UNPLUGGED = "unplugged"  # the connection drops, and so does each new one


class Faults:
    """At most one fault at a time. Any thread may inject or clear it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fault: Fault | None = None
        self._left: float = 0
        self._only_for = b""
        self._held = b""
        self._noise = random.Random(0)

    def inject(self, fault: Fault, times: int | None = None, only_for: bytes = b"") -> None:
        """Spoil this many exchanges, or all until `clear`; with `only_for`, those whose request holds it."""
        with self._lock:
            self._fault, self._only_for = Fault(fault), only_for
            self._left = float("inf") if times is None else times

    def clear(self) -> None:
        with self._lock:
            self._fault = None

    @property
    def active(self) -> Fault | None:
        return self._fault if self._left > 0 else None

    def hears(self, request: bytes) -> bool:
        return self.active != Fault.UNPLUGGED and not self._strikes(request, Fault.SILENCE)

    def spoil(self, request: bytes, reply: bytes) -> bytes:
        """What arrives of a reply."""
        if not reply:
            return b""
        late, self._held = self._held, b""
        if self.active == Fault.UNPLUGGED or self._strikes(request, Fault.MUTE):
            return b""
        if not request and self._strikes(request, Fault.SILENCE):
            return b""
        if self._strikes(request, Fault.GARBAGE):
            return late + self._noise.randbytes(len(reply))
        if self._strikes(request, Fault.HALF_REPLY):
            return late + reply[: len(reply) // 2]
        if self._strikes(request, Fault.LATE_REPLY):
            self._held = reply
            return late
        return late + reply

    def _strikes(self, request: bytes, fault: Fault) -> bool:
        with self._lock:
            if self.active != fault or self._only_for not in request:
                return False
            self._left -= 1
            return True
