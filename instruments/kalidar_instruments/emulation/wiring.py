"""What an emulator of each role shows to a simulation, which joins them as cables and light would."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from kalidar_instruments.emulation.light import Array, Light
from kalidar_instruments.roles import Memory, Triggering


@dataclass(frozen=True)
class Output:
    """A laser's running totals."""

    flashes: float  # each one triggers the detector
    light: float  # in pulses of the usual energy
    pulses: float = 0.0  # of the Q-switch


@dataclass(frozen=True)
class TriggerPulses:
    """A trigger generator's running totals."""

    lamp: float
    q_switch: float


class LaserWiring(Protocol):
    trigger_inputs: Callable[[], TriggerPulses] | None

    def take_triggering(self, triggering: Triggering) -> None: ...

    def output(self) -> Output: ...


class SeedWiring(Protocol):
    @property
    def emitting(self) -> bool: ...

    @property
    def piezo_v(self) -> float: ...


class WavemeterWiring(Protocol):
    vacuum_nm: Callable[[], float]  # NaN for no light


class DetectorWiring(Protocol):
    def attach(self, light: Light, memories: Mapping[int, tuple[Memory, ...]]) -> None:
        """`memories` names the inputs in use, and for each the trigger inputs that are wired."""


class SupplyWiring(Protocol):
    def voltage_v(self, output: int) -> float: ...


class CeilometerWiring(Protocol):
    WAVELENGTH_NM: float
    attenuated_backscatter: Callable[[Array], Array]  # 1/(m sr) at these ranges, now and without noise
