"""A port that holds a driver to a script."""

from collections import deque
from contextlib import contextmanager

from kalidar_instruments.link import Link


class ScriptedPort:
    name, networked = "script", False

    def __init__(self, script):
        self.script = deque(script)
        self._incoming = b""

    def write(self, data):
        assert self.script, f"{data!r} was sent after the end of the script"
        request, reply = self.script.popleft()
        assert data == _as_bytes(request)
        self._incoming += _as_bytes(reply)

    def read(self, wait_s):
        data, self._incoming = self._incoming, b""
        return data

    def close(self):
        pass


def _as_bytes(text):
    return text.encode("latin-1") if isinstance(text, str) else text


@contextmanager
def conversation(driver, script, address=""):
    """A connected driver. The test fails on any request that is not next, and on any line left over."""
    port = ScriptedPort(script)
    device = driver(Link(port, timeout_s=0.05), address)
    device.connect()
    yield device
    assert not port.script
