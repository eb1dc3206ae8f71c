"""The pulsed laser, and the devices that fire it, measure its pulses or forbid them."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from kalidar_instruments.errors import LinkError, Refused, StopNotVerified
from kalidar_instruments.roles.device import Device, Span


@dataclass(frozen=True)
class Triggering:
    """What fires a laser's lamp and its Q-switch."""

    external_lamp: bool = False
    external_q_switch: bool = False
    flashes_per_pulse: int = 1
    in_bursts: bool = False


@dataclass(frozen=True)
class LaserState:
    lamp_on: bool
    simmer: bool
    shutter_open: bool  # without a shutter: whether the Q-switch is allowed
    q_switch_on: bool  # it was started, though it may be waiting for an external trigger
    interlock_failed: bool
    has_shutter: bool = True

    @property
    def emitting(self) -> bool:
        """Whether light may be leaving. A flashing lamp can lase without the Q-switch."""
        return self.lamp_on and (self.shutter_open or not self.has_shutter)

    @property
    def stopped(self) -> bool:
        return not (self.lamp_on or self.shutter_open or self.q_switch_on)


@dataclass(frozen=True)
class LaserStatus:
    """What a laser does not tell is None or NaN."""

    state: LaserState
    interlocks: Mapping[str, bool]  # every interlock by name; true means open, so not safe to run
    shot_count: int
    rate_hz: float  # of the lamp; measured where no setting of the laser gives it, and then NaN at first
    warming_up: bool = False  # the lamp runs, and the Q-switch is not yet allowed
    is_cold: bool = False  # it will not start until it has warmed up, which may take many minutes
    pump_on: bool | None = None
    coolant_temperature_c: float = math.nan
    lamp_energy_j: float = math.nan  # electrical
    lamp_voltage_v: float = math.nan
    q_switch_delay_us: float = math.nan
    triggering: Triggering | None = None

    @property
    def open_interlocks(self) -> tuple[str, ...]:
        return tuple(name for name, is_open in self.interlocks.items() if is_open)


class PulsedLaser(Device):
    """The way to emission is `start_lamp`, `set_shutter(True)`, `set_q_switch(True)`.

    Each step is read back where the laser allows it. The number setters return the value that it now holds.
    """

    # None where the driver cannot set it.
    RATE_HZ: ClassVar[Span | None] = None
    LAMP_ENERGY_J: ClassVar[Span | None] = None
    LAMP_VOLTAGE_V: ClassVar[Span | None] = None
    Q_SWITCH_DELAY_US: ClassVar[Span | None] = None
    HAS_SHUTTER: ClassVar[bool] = True
    READS_BACK: ClassVar[bool] = True  # if not, its switches and settings are only known as commanded
    WARM_UP_S: ClassVar[float] = 0.0  # from lamp to shutter, where the laser does not enforce one itself

    @abstractmethod
    def laser_state(self) -> LaserState:
        """The quick reading, for safety."""

    @abstractmethod
    def laser_status(self) -> LaserStatus:
        """The full reading, for a panel."""

    @abstractmethod
    def shot_count(self) -> int:
        """Of the Q-switch, or of the lamp where the laser counts nothing else."""

    @abstractmethod
    def start_lamp(self) -> bool:
        """Start cooling and lamp, with the shutter closed and the Q-switch off, so never a beam.

        Returns False while the coolant is not yet flowing or warm: call again. Raises `InterlockOpen`.
        """

    @abstractmethod
    def set_shutter(self, opened: bool) -> None: ...

    @abstractmethod
    def set_q_switch(self, on: bool) -> bool:
        """Returns False while the lamp is still warming up: call again."""

    def stop_laser(self) -> LaserState:
        """Close the shutter, stop Q-switch and lamp, and verify it, or raise `StopNotVerified`.

        Every step is sent even if an earlier one fails, and the call never gives way.
        """
        # On a two-wire bus a slow reply would collide with the next command, so a second round waits longer.
        with self._link.urgent():
            for silence_s in (0.05, 0.25):
                try:
                    self.send_stop(silence_s)
                    if (state := self._state_after_stop()).stopped:
                        return state
                    cause = "it still reports its lamp, shutter or Q-switch as on"
                except (LinkError, Refused) as error:
                    cause = str(error)
        raise StopNotVerified(f"the laser has not confirmed the stop: {cause}")

    def send_stop(self, silence_s: float = 0.05) -> None:
        """Whatever comes back, and even before `connect`: the laser may hear and not be understood."""
        with self._link.urgent():
            for request in self._stop_requests():
                self._link.shout(request, silence_s)

    @abstractmethod
    def _stop_requests(self) -> list[bytes]: ...

    def _state_after_stop(self) -> LaserState:
        return self.laser_state()

    def set_rate_hz(self, rate_hz: float) -> float:
        raise Refused("this laser's rate cannot be set")

    def set_lamp_energy_j(self, energy_j: float) -> float:
        raise Refused("this laser's lamp energy cannot be set")

    def set_lamp_voltage_v(self, volts: float) -> float:
        raise Refused("this laser's lamp voltage cannot be set")

    def set_q_switch_delay_us(self, delay_us: float) -> float:
        raise Refused("this laser's Q-switch delay cannot be set")

    def expect_triggering(self, triggering: Triggering) -> None:
        """A laser that cannot tell how it is set is set this way at its next start."""


@dataclass(frozen=True)
class TriggerTiming:
    rate_hz: float  # its own, or that of the external trigger
    q_switch_delay_s: float  # after the lamp
    pretrigger_s: float  # by which the recorder starts before the Q-switch
    pulse_length_s: float
    external_delay_s: float | None = None  # from an external trigger to the lamp; None: it times itself


@dataclass(frozen=True)
class TriggerOutputs:
    lamp: bool = False
    recorder: bool = False
    q_switch: bool = False


class TriggerGenerator(Device):
    """Its outputs fire a laser, and it tells neither them nor its timing."""

    @abstractmethod
    def set_timing(self, timing: TriggerTiming) -> TriggerTiming:
        """Switches every output off first. Returns the nearest timing that its clock can make."""

    @abstractmethod
    def set_outputs(self, outputs: TriggerOutputs) -> None:
        """Switching all off needs no timing, and never gives way."""


class PowerMeter(Device):
    @abstractmethod
    def start_meter(self, sensor: Literal["photodiode", "power_head"]) -> None: ...

    @abstractmethod
    def read_pulses(self, wait_s: float) -> list[float]:
        """The amplitude of each pulse since the last call, in the converter's steps."""


class InhibitLine(Device):
    """The contact of an aircraft radar or a roof switch."""

    @abstractmethod
    def permits(self, pin: Literal["cts", "dsr", "cd"]) -> bool:
        """Whether the contact is closed at this moment."""
