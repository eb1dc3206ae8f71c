"""What every device has: an identity, a link, and spans for its settings."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

from kalidar_instruments.errors import Refused
from kalidar_instruments.link import Link


@dataclass(frozen=True)
class Identity:
    """Equal identities after a reconnection mean the same device, as far as its protocol can tell."""

    model: str
    serial_number: str = ""

    def __str__(self) -> str:
        return f"{self.model} s/n {self.serial_number}" if self.serial_number else self.model


@dataclass(frozen=True)
class Span:
    """The values that a setting may take."""

    lowest: float
    highest: float
    step: float
    unit: str = ""

    def check(self, what: str, value: float) -> None:
        if not self.lowest <= value <= self.highest:  # NaN fails too
            allowed = f"{self.lowest:g} to {self.highest:g} {self.unit}".strip()
            raise Refused(f"{what} must be {allowed}, not {value:g}")


class Device(ABC):
    identity: Identity  # set by `connect`

    def __init__(self, link: Link, address: str = "") -> None:
        self._link = link
        self._address = address
        link.resynchronise = self._resynchronise

    def connect(self) -> Identity:
        """Greet the device and learn what it is. Nothing is switched on or off."""
        self.identity = self._identify()
        return self.identity

    @abstractmethod
    def _identify(self) -> Identity: ...

    @abstractmethod
    def _resynchronise(self) -> object:
        """Get past any reply that is still on its way; see `Link`."""

    def close(self) -> None:
        """Release the port. The device carries on as it is."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
