"""A controller takes one client, so the drivers of all boards in its rack take turns on one connection."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from kalidar_instruments.errors import Disconnected, LinkError
from kalidar_instruments.link import Link, PortSettings
from kalidar_instruments.ports import SerialPort, port_beside

_RESET_PORT = 2  # beyond the command port
_RESET_S = 0.2  # it does not say when it has done
_TURN_POLL_S = 0.05


class _Controller:
    def __init__(self) -> None:
        self.turn = threading.Lock()
        self.port: SerialPort | None = None
        self.users = 0
        self.in_step = True


_controllers: dict[str, _Controller] = {}


class _SharedLink(Link):
    def __init__(self, controller: _Controller, timeout_s: float, give_way: Callable[[], bool]) -> None:
        assert controller.port
        super().__init__(controller.port, timeout_s, give_way)
        self._controller = controller
        self._has_failed = self._is_closed = False

    @contextmanager
    def exchange(self, request: bytes) -> Iterator[None]:
        controller = self._controller
        while not controller.turn.acquire(timeout=_TURN_POLL_S):
            self._check_give_way()
        try:
            if controller.port is not self.port:
                raise Disconnected(f"{self.port.name} was lost")
            self._in_step &= controller.in_step
            try:
                with super().exchange(request):
                    yield
            finally:
                controller.in_step = self._in_step
            self._has_failed = False
        except LinkError:
            self._has_failed = True
            raise
        finally:
            controller.turn.release()

    def close(self) -> None:
        """After a failure the connection ends for all, or nobody could open a new one."""
        controller = self._controller
        with controller.turn:
            if controller.port is self.port and not self._is_closed:
                controller.users -= 1
                if self._has_failed or not controller.users:
                    controller.port = None
                    super().close()
            self._is_closed = True


def share_link(port: str, settings: PortSettings, give_way: Callable[[], bool]) -> Link:
    controller = _controllers.setdefault(port.lower(), _Controller())
    with controller.turn:
        if controller.port is None:
            controller.port, controller.users, controller.in_step = SerialPort(port, settings), 0, True
        controller.users += 1
        return _SharedLink(controller, settings.timeout_s, give_way)


def free_controller(port: str, settings: PortSettings) -> bool:
    """Make it drop its client, whoever that is. Returns whether it is worth connecting again."""
    controller = _controllers.setdefault(port.lower(), _Controller())
    with controller.turn:
        if controller.port:  # another board's driver has got through meanwhile
            return True
        try:
            with closing(SerialPort(port_beside(port, _RESET_PORT), settings)) as reset_port:
                reset_port.write(b"KILL SOCKETS Administrator\r\n")
        except Disconnected:
            return False
        time.sleep(_RESET_S)
        return True
