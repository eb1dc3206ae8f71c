"""Put an emulator on a loopback TCP port or a pseudo-terminal."""

import os
import select
import socket
import sys
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Self

from kalidar_instruments.emulation.emulator import Emulator
from kalidar_instruments.emulation.faults import Fault
from kalidar_instruments.errors import Disconnected

_TICK_S = 0.05  # how often a server looks for broadcasts, an unplugging and its own end
_CHUNK = 1 << 16
_SEARCHES_FOR_PORTS = 50


class Server(ABC):
    """Serves from its own thread, from creation until `close`."""

    port: str  # what a driver should open

    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"emulator on {self.port}", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _serve(self) -> None: ...

    def _converse(self, line: "socket.socket | _Terminal", networked: bool) -> None:
        """Until the client leaves, the cable is pulled or the server closes."""
        outgoing = self._emulator.connected(networked)
        while not self._closing.is_set() and self._emulator.faults.active != Fault.UNPLUGGED:
            if self._emulator.hang_up.is_set():
                return
            readable, _, _ = select.select([line], [line] if outgoing else [], [], _TICK_S)
            if readable:
                if not (data := line.recv(_CHUNK)):
                    return
                outgoing += self._emulator.receive(data)
            if not outgoing:  # broadcasts that nobody reads must not pile up
                outgoing = self._emulator.unasked()
            if outgoing:
                with suppress(BlockingIOError):
                    outgoing = outgoing[line.send(outgoing) :]


class _Listening(Server):
    """One client at a time, as on a serial line; the next one waits."""

    def __init__(self, emulator: Emulator, listener: socket.socket) -> None:
        self._listener = listener
        listener.settimeout(_TICK_S)
        self.port = f"{emulator.SCHEME}://127.0.0.1:{listener.getsockname()[1]}"
        super().__init__(emulator)

    def _serve(self) -> None:
        with self._listener:
            while not self._closing.is_set():
                with suppress(TimeoutError, ConnectionError), self._listener.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    client.setblocking(False)
                    self._converse(client, networked=True)


class LoopbackServer(_Listening):
    """A device on a free TCP port of this computer, with its side ports."""

    def __init__(self, emulator: Emulator, tcp_port: int = 0) -> None:
        main, *beside = _listen(tcp_port, list(emulator.side_ports))
        sides = emulator.side_ports.values()
        self._sides = [_Listening(side, listener) for side, listener in zip(sides, beside, strict=True)]
        super().__init__(emulator, main)

    def close(self) -> None:
        for server in (self, *self._sides):
            server._closing.set()
        for side in self._sides:
            side.close()
        super().close()


def _listen(tcp_port: int, distances: list[int]) -> list[socket.socket]:
    """The system picks a free port, but those beside it may be taken."""
    for _ in range(1 if tcp_port else _SEARCHES_FOR_PORTS):
        listeners: list[socket.socket] = []
        try:
            listeners.append(socket.create_server(("127.0.0.1", tcp_port)))
            for distance in distances:
                listeners.append(
                    socket.create_server(("127.0.0.1", listeners[0].getsockname()[1] + distance))
                )
        except (OSError, OverflowError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", None)) else str(error)
            for listener in listeners:
                listener.close()
        else:
            return listeners
    raise Disconnected(f"cannot listen on port {tcp_port}: {cause}")


class _Terminal:
    """The device's end of a pseudo-terminal, with a socket's method names."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise Disconnected("Windows has no pseudo-terminals; use the socket:// port")
        import tty

        # The far end stays open here too, so that clients can come and go.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)

    def fileno(self) -> int:
        return self._near

    def recv(self, size: int) -> bytes:
        return os.read(self._near, size)

    def send(self, data: bytes) -> int:
        return os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class TerminalServer(Server):
    """For clients that need a device path. Unplugging ends it for good, as the path cannot come back."""

    def __init__(self, emulator: Emulator) -> None:
        self._terminal = _Terminal()
        self.port = self._terminal.name
        super().__init__(emulator)

    def _serve(self) -> None:
        try:
            self._converse(self._terminal, networked=False)
        finally:
            self._terminal.close()
