"""Immutable pictures of a running station, for a panel or a status line to pull.

What was requested stands in `StationState.config`; what the devices report stands beside it here. A reading
that is not known is None, never a stale or harmless-looking value.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from kalidar.model.settings import Curve
from kalidar.station.file.config import StationConfig
from kalidar.station.file.tables import Line
from kalidar.station.safety.permission import Grant
from kalidar.station.safety.schedule import Period
from kalidar_instruments.roles import (
    DetectorCapabilities,
    DetectorSettings,
    LaserStatus,
    SeedStatus,
    Span,
    TriggerOutputs,
    TriggerTiming,
    VoltageStatus,
)


class Link(StrEnum):
    CONNECTING = "connecting"  # the first attempt is under way
    CONNECTED = "connected"
    LOST = "lost"  # being retried
    CLOSED = "closed"


@dataclass(frozen=True)
class DeviceState:
    link: Link = Link.CONNECTING
    identity: str = ""
    problem: str = ""


class Emission(StrEnum):
    UNKNOWN = "unknown"
    OFF = "off"
    LAMP = "lamp on"  # behind a closed shutter
    FIRING = "firing"


@dataclass(frozen=True)
class Switches:
    lamp: bool = False
    shutter: bool = False  # open
    q_switch: bool = False

    @property
    def beam(self) -> bool:
        return self.lamp and self.shutter and self.q_switch

    def __str__(self) -> str:
        lamp, q_switch = ("on" if switch else "off" for switch in (self.lamp, self.q_switch))
        return f"lamp {lamp}, shutter {'open' if self.shutter else 'closed'}, Q-switch {q_switch}"


@dataclass(frozen=True)
class LaserView:
    requested: Switches
    status: LaserStatus | None
    stopping: bool  # a stop has been asked for, and the laser has not yet confirmed it
    held: bool = False  # by the inhibit line
    is_stalled: bool = False  # its switches are on, and its shot counter stands still

    @property
    def emission(self) -> Emission:
        if self.status is None:
            return Emission.UNKNOWN
        if self.status.state.emitting:
            return Emission.FIRING
        return Emission.LAMP if self.status.state.lamp_on else Emission.OFF


@dataclass(frozen=True, slots=True)
class Detuning:
    """One wavemeter reading. Its numbers are NaN where there was none to be had."""

    time_s: float
    monotonic_s: float
    line: Line
    vacuum_nm: float
    detuning_pm: float
    locked: bool


@dataclass(frozen=True)
class SeedView:
    line: Line  # where it is to be now
    target_vacuum_nm: float
    enable_requested: bool | None  # None until the diode has been asked for anything
    lock_requested: bool
    locked: bool  # measured within tolerance of the target, whether or not the loop is closed
    status: SeedStatus | None
    piezo_span: Span | None
    latest: Detuning | None
    wavemeter_problem: str
    history: tuple[Detuning, ...]  # oldest first


@dataclass(frozen=True)
class VoltageView:
    requested_v: float | None  # None: left as it was found
    status: VoltageStatus | None = None
    ramping: bool = False
    problem: str = ""  # the output is left alone until the operator asks again
    cooling: bool = False  # an avalanche photodiode gets its voltage once it is cold
    off_temperature_at_s: float = -math.inf  # monotonic; when it was last seen so under voltage

    @property
    def is_steady(self) -> bool:
        return bool(self.requested_v and self.status) and not (self.ramping or self.problem)


class Activity(StrEnum):
    UNKNOWN = "unknown"
    IDLE = "idle"
    WAITING_FOR_LASER = "waiting for the laser"
    WAITING_FOR_VOLTAGE = "waiting for the high voltage"
    WAITING_FOR_LOCK = "waiting for the wavelength lock"
    INHIBITED = "inhibited"
    NO_TRIGGER = "no trigger"
    MEASURING = "measuring"
    DARK = "measuring the dark signal"


@dataclass(frozen=True)
class ChannelHealth:
    """Of the latest profile."""

    peak: float = math.nan  # mV, or MHz when counting photons
    clipped: bool = False
    saturated: bool = False  # counting faster than the station's limit
    signal_lost: bool = False


@dataclass(frozen=True)
class DetectorView:
    capabilities: DetectorCapabilities
    modes: tuple[str, ...]  # requested, out of those that the station's channels have
    settings: DetectorSettings | None  # in force in the device
    shots: int  # so far in this profile
    health: Mapping[str, ChannelHealth]  # by channel id
    dark_profiles_left: int
    dark: Mapping[str, Curve]  # the latest dark measurement, by channel id


class GuardState(StrEnum):
    NONE = "none"  # the station is simulated, or closed and confirmed off
    STARTING = "starting"
    WATCHING = "watching"
    MISSING = "missing"  # none can be started
    SWITCHING_OFF = "switching off"
    SWITCHED_OFF = "switched off"


@dataclass(frozen=True)
class StorageState:
    free_bytes: float = math.nan
    is_losing_profiles: bool = False


@dataclass(frozen=True)
class TriggerView:
    timing: TriggerTiming | None  # as its clock makes it
    outputs: TriggerOutputs | None  # as commanded: it cannot be asked


@dataclass(frozen=True)
class FollowView:
    latest_file: str
    waiting: tuple[str, ...]  # files that are half-written, or not yet read
    left_out: Mapping[str, int]  # how many of each kind


@dataclass(frozen=True)
class StationState:
    config: StationConfig
    simulated: bool
    devices: Mapping[str, DeviceState]
    measuring: bool  # requested
    activity: Activity
    profiles: int
    laser: LaserView | None = None
    seeds: Mapping[str, SeedView] = field(default_factory=dict)  # by device name
    detector: DetectorView | None = None
    trigger: TriggerView | None = None
    follow: FollowView | None = None
    voltages: Mapping[int, VoltageView] = field(default_factory=dict)  # by input
    housekeeping: Mapping[str, float] = field(default_factory=dict)  # of the latest profile
    schedule_armed: bool = False
    window: Period | None = None  # the schedule's open or next one
    fault: str = ""  # why the station shut itself down; cleared by the next start
    waiting_to_start: bool = False
    troubles: Mapping[str, str] = field(default_factory=dict)  # by source; the text is empty once it is over
    guard: GuardState = GuardState.NONE
    permission: Grant | None = None
    why_no_permission: str = ""
    storage: StorageState = StorageState()

    @property
    def emission(self) -> Emission | None:
        """As `LaserView.emission`, but a laser that confirmed its stop before its port was closed is off."""
        if self.laser and self.devices["laser"].link is Link.CLOSED and not self.laser.stopping:
            return Emission.OFF
        return self.laser.emission if self.laser else None

    @property
    def is_coming_up(self) -> bool:
        """A device has yet to be tried, or the first guard to answer."""
        awaits_guard = self.guard is GuardState.STARTING and not self.troubles.get("guard")
        return awaits_guard or any(device.link is Link.CONNECTING for device in self.devices.values())

    @property
    def problems(self) -> dict[str, str]:
        """What is wrong at this moment, by source."""
        lost = {name: each.problem for name, each in self.devices.items() if each.link is Link.LOST}
        troubles = {source: text for source, text in self.troubles.items() if text}
        source, _, cause = self.fault.partition(": ")
        return lost | troubles | ({source: f"{cause}; shut down"} if self.fault else {})

    @property
    def summary(self) -> str:
        """A few words for a status line."""
        laser = [f"laser {self.emission}"] if self.laser else []
        lost = [f"{name} not answering" for name, device in self.devices.items() if device.link is Link.LOST]
        armed = ["schedule armed"] * self.schedule_armed + ["waiting to start"] * self.waiting_to_start
        activity = [] if self.activity is Activity.UNKNOWN else [str(self.activity)]
        return ", ".join([*laser, *activity, *lost, *armed]) or "connecting"

    def overview(self) -> dict[str, object]:
        """Plain values for a status file."""
        return {
            "name": self.config.name,
            "summary": self.summary,
            "activity": self.activity,
            "laser": self.emission,
            "devices": {name: device.link for name, device in self.devices.items()},
            "locked": {name: seed.locked for name, seed in self.seeds.items()},
            "housekeeping": dict(self.housekeeping),
            "schedule_armed": self.schedule_armed,
            "fault": self.fault,
        }
