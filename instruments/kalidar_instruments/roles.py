"""What a station needs from its devices, whoever made them.

Every method talks to the hardware, waits a bounded time and may raise an `InstrumentError`. A driver has its
own port and belongs to one thread, so a long transfer holds up no other device. One driver may fill
several roles, which is why no two roles share a method name.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, ClassVar, Literal, Self

from numpy.typing import NDArray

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


@dataclass(frozen=True)
class LaserState:
    lamp_on: bool
    simmer: bool
    shutter_open: bool
    q_switch_on: bool  # true also when an external trigger could fire it
    interlock_failed: bool

    @property
    def emitting(self) -> bool:
        """Whether light may be leaving. A flashing lamp can lase without the Q-switch."""
        return self.lamp_on and self.shutter_open

    @property
    def stopped(self) -> bool:
        return not (self.lamp_on or self.shutter_open or self.q_switch_on)


@dataclass(frozen=True)
class LaserStatus:
    state: LaserState
    interlocks: Mapping[str, bool]  # every interlock by name; true means open, so not safe to run
    warming_up: bool  # the lamp runs, and the Q-switch is not yet allowed
    pump_on: bool
    coolant_temperature_c: float
    rate_hz: float
    lamp_energy_j: float  # electrical
    q_switch_delay_us: float
    shot_count: int
    shutter_opens_with_lamp: bool  # stored settings that let a lamp start emit
    q_switch_starts_with_lamp: bool

    @property
    def open_interlocks(self) -> tuple[str, ...]:
        return tuple(name for name, is_open in self.interlocks.items() if is_open)


class PulsedLaser(Device):
    """The way to emission is `start_lamp`, `set_shutter(True)`, `set_q_switch(True)`.

    Each step is read back. The number setters return the value that the laser now holds.
    """

    RATE_HZ: ClassVar[Span]
    LAMP_ENERGY_J: ClassVar[Span]
    Q_SWITCH_DELAY_US: ClassVar[Span]

    @abstractmethod
    def laser_state(self) -> LaserState:
        """The quick reading, for safety."""

    @abstractmethod
    def laser_status(self) -> LaserStatus:
        """The full reading, for a panel."""

    @abstractmethod
    def start_lamp(self) -> bool:
        """Start cooling and lamp, with the shutter closed and the Q-switch off, so never a beam.

        Returns False while the coolant flow is still building: call again. Raises `InterlockOpen`.
        """

    @abstractmethod
    def set_shutter(self, opened: bool) -> None: ...

    @abstractmethod
    def set_q_switch(self, on: bool) -> bool:
        """Returns False while the lamp is still warming up: call again."""

    @abstractmethod
    def stop_laser(self) -> LaserState:
        """Close the shutter, stop Q-switch and lamp, and verify it, or raise `StopNotVerified`.

        Every step is sent even if an earlier one fails, and the call never gives way.
        """

    @abstractmethod
    def set_rate_hz(self, rate_hz: float) -> float: ...

    @abstractmethod
    def set_lamp_energy_j(self, energy_j: float) -> float: ...

    @abstractmethod
    def set_q_switch_delay_us(self, delay_us: float) -> float: ...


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


class Detection(StrEnum):
    ANALOG = "analog"
    PHOTON_COUNTING = "photon_counting"


Memory = Literal["A", "B"]
RANGE_M_PER_S = 299792458.0 / 2  # there and back
_USUAL_RANGE_MV = 500.0
_USUAL_DISCRIMINATOR_MV = -3.2


@dataclass(frozen=True)
class DetectorCapabilities:
    """An empty tuple or None means that the device has no such setting."""

    modes: tuple[Detection, ...]
    inputs: tuple[int, ...]  # Licel recorders count from 0, oscilloscope channels from 1
    memories: tuple[Memory, ...]
    gate_widths_m: tuple[float, ...]
    max_gates: int
    shots: Span
    shot_choices: tuple[int, ...] = ()  # where only these are possible
    input_ranges_mv: tuple[float, ...] = ()
    discriminator: Span | None = None

    def fit(self, settings: "DetectorSettings") -> "DetectorSettings":
        """The nearest settings that the device has. Raises `Refused` where none is near."""
        if not settings.inputs:
            raise Refused("no detector input is chosen")
        Span(1, self.max_gates, 1).check("the number of gates", settings.gates)
        shots = _nearest(self.shot_choices, settings.shots) if self.shot_choices else settings.shots
        self.shots.check("shots per profile", shots)
        inputs = tuple(self._fit_input(wanted) for wanted in settings.inputs)
        return DetectorSettings(
            inputs, int(shots), settings.gates, _nearest(self.gate_widths_m, settings.gate_width_m)
        )

    def _fit_input(self, wanted: "InputSettings") -> "InputSettings":
        for what, asked, offered in (
            ("input", (wanted.input,), self.inputs),
            ("mode", wanted.modes, self.modes),
            ("memory", wanted.memories, self.memories),
        ):
            if not asked or not set(asked) <= set(offered):
                raise Refused(f"the detector's {what} must be {_listed(offered)}, not {_listed(asked)}")
        range_mv = level_mv = None
        if self.input_ranges_mv:
            range_mv = _nearest(self.input_ranges_mv, wanted.input_range_mv or _USUAL_RANGE_MV)
        if self.discriminator:
            level_mv = _USUAL_DISCRIMINATOR_MV if wanted.discriminator is None else wanted.discriminator
            self.discriminator.check("the discriminator", level_mv)
        return replace(wanted, input_range_mv=range_mv, discriminator=level_mv)


def _nearest(choices: tuple[float, ...], wanted: float) -> float:
    if not 0 < wanted < math.inf:
        raise Refused(f"{wanted:g} is not one of {_listed(choices)}")
    return min(choices, key=lambda choice: abs(math.log(choice / wanted)))


def _listed(values: tuple[object, ...]) -> str:
    return " or ".join(map(str, values)) or "none"


@dataclass(frozen=True)
class InputSettings:
    input: int
    modes: tuple[Detection, ...]
    memories: tuple[Memory, ...] = ("A",)  # both: shots go to A and B in turn
    input_range_mv: float | None = None  # None: the driver's default
    discriminator: float | None = None  # mV, with its sign


@dataclass(frozen=True)
class DetectorSettings:
    inputs: tuple[InputSettings, ...]
    shots: int  # laser shots per profile; two memories get half each
    gates: int
    gate_width_m: float  # gate i is centred at (i + 0.5) widths


@dataclass(frozen=True, eq=False)
class DetectorTrace:
    input: int
    mode: Detection
    memory: Memory
    signal: NDArray[Any]  # (gates,): float32 mV per shot, positive for light, or uint32 counts over all shots
    shots: int
    clipped: NDArray[Any]  # (gates,) bool: the converter's range or the counter's capacity was reached


@dataclass(frozen=True)
class Progress:
    shots: int
    done: bool


class Detector(Device):
    """One profile is `start_profile`, `profile_progress` until done, `read_profile`. None waits for shots."""

    CAPABILITIES: ClassVar[DetectorCapabilities]  # of the usual model, for use before any connection
    capabilities: DetectorCapabilities  # of this unit, set by `connect`
    _configured: DetectorSettings | None = None

    @property
    def settings(self) -> DetectorSettings:
        """What `configure` last returned."""
        if self._configured is None:
            raise Refused("the detector is not configured")
        return self._configured

    @abstractmethod
    def configure(self, settings: DetectorSettings) -> DetectorSettings:
        """Abandon any profile, and return the settings now in force.

        Gate width, input range, discriminator and a choice of shots move to the nearest that the device has.
        """

    @abstractmethod
    def start_profile(self) -> None:
        """Clear the sums and wait for triggers."""

    @abstractmethod
    def profile_progress(self) -> Progress: ...

    @abstractmethod
    def read_profile(self) -> list[DetectorTrace]:
        """Stop and fetch every configured trace, or raise. A trace with no shots is left out."""


@dataclass(frozen=True)
class VoltageStatus:
    on: bool
    measured_v: float  # a magnitude, as are all voltages here
    set_v: float | None = None  # None where the device does not report it
    current_ua: float | None = None
    ramping: bool = False
    faults: tuple[str, ...] = ()


class HighVoltage(Device):
    RAMPS_ITSELF: ClassVar[bool]  # if not, the caller must approach a voltage in steps
    OUTPUTS: ClassVar[range]

    @abstractmethod
    def limit_voltage(
        self, output: int, max_v: float, ramp_v_per_s: float, max_ua: float | None = None
    ) -> None:
        """Set the protection, in the device where it has any. Needed before `set_voltage`."""

    @abstractmethod
    def set_voltage(self, output: int, volts: float) -> None:
        """Switch on and go to this voltage; 0 switches off. A tripped output is reset."""

    @abstractmethod
    def voltage_status(self, output: int) -> VoltageStatus: ...


class Ceilometer(Device):
    """Messages come whole and with a good checksum, ready for `cl31.message`; damage raises `BadReply`."""

    @abstractmethod
    def set_polled(self, polled: bool) -> None:
        """Make the instrument send on request only, or by itself."""

    @abstractmethod
    def request_message(self) -> bytes:
        """Poll for the latest message."""

    @abstractmethod
    def receive_message(self, wait_s: float) -> bytes | None:
        """The next message that the instrument sends by itself, or None if none has begun in this time."""
