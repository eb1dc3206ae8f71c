"""A port with deadlines, on which a late reply is never taken for the next one."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Protocol

from kalidar_instruments.errors import BadReply, Interrupted, LinkError, NoReply

_POLL_S = 0.05  # how soon a wait notices that it should give way
_SETTLE_S = 0.1  # silence that ends a burst of stray bytes
_LONGEST_REPLY = 1 << 16


@dataclass(frozen=True)
class PortSettings:
    baud: int = 9600
    data_bits: int = 8
    parity: str = "N"  # N, E or O
    stop_bits: int = 1
    flow_control: str = "none"  # none, rtscts or xonxoff
    timeout_s: float = 2.0  # for a reply to begin, and for any pause within it


class Port(Protocol):
    """Raw bytes. A port that has gone raises `Disconnected`."""

    name: str
    networked: bool

    def write(self, data: bytes) -> None: ...

    def read(self, wait_s: float) -> bytes:
        """Whatever has arrived, after waiting up to this long for the first byte."""

    def close(self) -> None: ...


def never() -> bool:
    return False


def shown(data: bytes) -> str:
    """Bytes from the wire, fit for a message."""
    return repr(data[:60].strip())[1:] + ("..." if len(data) > 60 else "")


class Link:
    """Requests and replies, one at a time.

    Few protocols number their replies. So once an exchange has failed, the link is out of step, and the next
    request first runs `resynchronise`: the driver asks something whose answer it can tell from any other, and
    skips all that comes before it. Devices answer in order, so the late reply is then gone.
    """

    def __init__(self, port: Port, timeout_s: float, give_way: Callable[[], bool] = never) -> None:
        self.timeout_s = timeout_s
        self.resynchronise: Callable[[], object] = self.wait_for_silence
        self.networked = port.networked
        self.port = port
        self._give_way = give_way
        self._buffer = bytearray()
        self._in_step = True
        self._request = b""

    def close(self) -> None:
        self.port.close()

    @contextmanager
    def exchange(self, request: bytes) -> Iterator[None]:
        """Send a request. Read and check its reply inside the block: any failure there marks the link."""
        self._check_give_way()
        if self._buffer or self._fill(0.0):  # nobody asked for these bytes
            self._in_step = False
        if not self._in_step:
            self._buffer.clear()
            self.resynchronise()
        self._in_step = False
        self.send(request)
        yield
        self._in_step = True

    def tell(self, request: bytes) -> None:
        """Send a request that has no reply."""
        with self.exchange(request):
            pass

    def send(self, request: bytes) -> None:
        """Write at once, in step or not."""
        self._request = request
        self.port.write(request)

    def shout(self, request: bytes, silence_s: float) -> bool:
        """Send without first getting in step. Returns whether anything at all came back."""
        self._in_step = False
        self.send(request)
        with suppress(BadReply):
            return bool(self.wait_for_silence(silence_s))
        return True

    @contextmanager
    def urgent(self) -> Iterator[None]:
        """Do not give way inside this block."""
        give_way, self._give_way = self._give_way, never
        try:
            yield
        finally:
            self._give_way = give_way

    def read_exactly(self, count: int) -> bytes:
        while len(self._buffer) < count:
            self._wait_for_more()
        return self._take(count)

    def read_until(self, ending: bytes) -> bytes:
        """Up to the ending, which is dropped."""
        return self.read_through(re.escape(ending))[: -len(ending)]

    def read_through(self, pattern: bytes) -> bytes:
        """Up to and including the first match."""
        deadline = time.monotonic() + 10 * self.timeout_s  # a device that babbles never pauses
        while not (found := re.search(pattern, self._buffer)):
            if len(self._buffer) > _LONGEST_REPLY or time.monotonic() > deadline:
                raise self.bad_reply(bytes(self._buffer))
            self._wait_for_more()
        return self._take(found.end())

    def read_waiting(self, wait_s: float) -> bytes:
        """Whatever a device has sent unasked, after waiting this long for the first byte."""
        return self._take(len(self._buffer)) if self.has_input(wait_s) else b""

    def read_line(self, ending: bytes) -> str:
        line = self.read_until(ending)
        if not line.isascii():
            raise self.bad_reply(line)
        return line.decode().strip()

    def skip_past(self, request: bytes, marker: bytes) -> bytes:
        """Send a request, drop all up to a pattern in its reply, and return what follows closely."""
        self.send(request)
        self.read_through(marker)
        return self.wait_for_silence()

    def skip_to(self, marker: bytes, wait_s: float) -> bool:
        """Drop all up to and including a marker of one byte. Returns whether it came in time."""
        deadline = time.monotonic() + wait_s
        while self.has_input(deadline - time.monotonic()):
            _, found, rest = self._buffer.partition(marker)
            self._buffer = rest
            if found or time.monotonic() > deadline:
                return bool(found)
        return False

    def has_input(self, wait_s: float) -> bool:
        deadline = time.monotonic() + wait_s
        while not self._buffer and not self._fill(min(_POLL_S, max(deadline - time.monotonic(), 0.0))):
            self._check_give_way()
            if time.monotonic() >= deadline:
                return False
        return True

    def wait_for_silence(self, silence_s: float = _SETTLE_S) -> bytes:
        """Returns what came meanwhile."""
        deadline = time.monotonic() + silence_s + self.timeout_s
        heard = b""
        while self.has_input(silence_s):
            heard += self._take(len(self._buffer))
            if time.monotonic() > deadline:
                raise BadReply(f"the device keeps sending unasked: {shown(heard)}")
        return heard

    def bad_reply(self, reply: bytes | str) -> LinkError:
        """The error for a reply that makes no sense. It also puts the link out of step."""
        self._in_step = False
        data = reply.encode() if isinstance(reply, str) else reply
        return BadReply(f"unexpected reply {shown(data)} to {shown(self._request)}")

    def _wait_for_more(self) -> None:
        deadline = time.monotonic() + self.timeout_s
        while not self._fill(min(_POLL_S, self.timeout_s)):
            self._check_give_way()
            if time.monotonic() >= deadline:
                got = f"only {shown(bytes(self._buffer))} came" if self._buffer else "no reply"
                raise NoReply(f"{got} within {self.timeout_s:g} s of {shown(self._request)}")
        self._check_give_way()

    def _fill(self, wait_s: float) -> bool:
        data = self.port.read(wait_s)
        self._buffer += data
        return bool(data)

    def _take(self, count: int) -> bytes:
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def _check_give_way(self) -> None:
        if self._give_way():
            raise Interrupted("gave way to a more urgent request")
