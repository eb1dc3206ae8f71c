"""The seed laser and the wavemeter."""

from abc import abstractmethod
from dataclasses import dataclass

from kalidar_instruments.roles.device import Device, Span


@dataclass(frozen=True)
class SeedStatus:
    enabled: bool  # the diode current is asked for
    emitting: bool
    ready: bool  # the temperature has settled
    piezo_set_v: float
    piezo_v: float
    temperature_c: float
    current_ma: float
    problems: tuple[str, ...]  # an open interlock, a locked key, the device's own health report


class Seed(Device):
    piezo_span: Span  # read from the device by `connect`

    @abstractmethod
    def seed_status(self) -> SeedStatus: ...

    @abstractmethod
    def set_seed_enabled(self, enabled: bool) -> None:
        """Switch the diode current, and read it back."""

    @abstractmethod
    def set_piezo_v(self, volts: float) -> float:
        """Returns the set point that the device now holds."""


@dataclass(frozen=True)
class WavelengthReading:
    vacuum_nm: float  # NaN where there is a problem
    problem: str = ""  # "too little light", "uncertain reading", ...


class Wavemeter(Device):
    @abstractmethod
    def read_wavelength(self) -> WavelengthReading: ...
