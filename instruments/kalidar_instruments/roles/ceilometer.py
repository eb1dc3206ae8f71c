"""An instrument that runs its own laser and sends finished profiles."""

from abc import abstractmethod
from typing import ClassVar

from kalidar_instruments.errors import Refused
from kalidar_instruments.roles.device import Device


class Ceilometer(Device):
    """Messages come whole and with a good checksum, where they have one; damage raises `BadReply`."""

    CAN_BE_POLLED: ClassVar[bool] = False

    def set_polled(self, polled: bool) -> None:
        """Make the instrument send on request only, or by itself."""

    def request_message(self) -> bytes:
        """Poll for the latest message."""
        raise Refused("this driver only listens")

    @abstractmethod
    def receive_message(self, wait_s: float) -> bytes | None:
        """The next message that the instrument sends by itself, or None if there is none in this time."""
