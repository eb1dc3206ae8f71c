"""The supplies of photomultipliers and avalanche photodiodes."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from kalidar_instruments.roles.device import Device


@dataclass(frozen=True)
class VoltageStatus:
    on: bool
    measured_v: float  # a magnitude, as are all voltages here
    set_v: float | None = None  # None where the device does not report it
    current_ua: float | None = None
    ramping: bool = False
    faults: tuple[str, ...] = ()
    at_temperature: bool = True  # an avalanche photodiode's gain holds only while this does


class HighVoltage(Device):
    RAMPS_ITSELF: ClassVar[bool]  # if not, the caller must approach a voltage in steps
    OUTPUTS: ClassVar[range]

    @abstractmethod
    def limit_voltage(
        self, output: int, max_v: float, ramp_v_per_s: float, max_ua: float | None = None
    ) -> None:
        """Set the protection, in the device where it has any. Needed before any voltage but 0."""

    def get_ready(self, output: int) -> bool:
        """Returns False while the output must not yet be given a voltage: call again."""
        return True

    @abstractmethod
    def set_voltage(self, output: int, volts: float) -> None:
        """Switch on and go to this voltage; 0 switches off. A tripped output is reset."""

    @abstractmethod
    def voltage_status(self, output: int) -> VoltageStatus: ...


class ApdSupply(HighVoltage):
    """A role of its own, so that it can never be given a photomultiplier's voltage."""
