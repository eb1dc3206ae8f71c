"""The recorder, scaler or oscilloscope that sums the return."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any, ClassVar, Literal

from numpy.typing import NDArray

from kalidar_instruments.errors import Refused
from kalidar_instruments.roles.device import Device, Span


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
        gate_width_m = _nearest(self.gate_widths_m, settings.gate_width_m)
        return replace(settings, inputs=inputs, shots=int(shots), gate_width_m=gate_width_m)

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
    cabling: Literal["own", "both"] | None = None  # which triggers reach it: its memory's own, or A and B
    counts_only: bool = False  # a recorder without an analog part


@dataclass(frozen=True)
class DetectorSettings:
    inputs: tuple[InputSettings, ...]
    shots: int  # laser shots per profile; two memories get half each
    gates: int
    gate_width_m: float  # gate i is centred at (i + 0.5) widths
    alternating: bool = False  # triggers A and B take turns, even if these inputs do not use both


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
