"""What stays the same through one session file: the site and the channels."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from kalidar.errors import InputError
from kalidar.model.arrays import Floats


class Mode(StrEnum):
    """What a channel's raw numbers are."""

    PHOTON_COUNTING = "photon_counting"  # counts summed over shots
    ANALOG = "analog"  # mV per shot
    ATTENUATED_BACKSCATTER = "attenuated_backscatter"  # 1/(m sr)
    RANGE_CORRECTED = "range_corrected"  # arbitrary units
    AUXILIARY = "auxiliary"  # kept but never retrieved: squared sums, depolarisation ratios

    @property
    def is_range_corrected(self) -> bool:
        return self in (Mode.ATTENUATED_BACKSCATTER, Mode.RANGE_CORRECTED)

    @property
    def unit(self) -> str:
        """The CF unit of the raw signal."""
        units = {Mode.PHOTON_COUNTING: "count", Mode.ANALOG: "mV", Mode.ATTENUATED_BACKSCATTER: "m-1 sr-1"}
        return units.get(self, "1")


@dataclass(frozen=True, eq=False)
class Channel:
    id: str
    wavelength_nm: float  # 0 where the source does not say
    mode: Mode
    range_m: Floats  # gate centres along the beam, rising
    dtype: str = "float32"  # how the signal is stored; it must hold every value that the source gives
    role: Literal["on", "off"] | None = None  # DIAL
    polarization: str | None = None
    details: Mapping[str, str | float] = field(default_factory=dict)  # input_range_mv, adc_bits, ...

    @property
    def gate_width_m(self) -> float:
        steps = np.diff(self.range_m)
        return float(np.median(steps)) if len(steps) else 2 * float(self.range_m[0])

    @property
    def has_wavelength(self) -> bool:
        """Files may give 0 or nonsense."""
        return 230 <= self.wavelength_nm <= 11000

    @property
    def is_ceilometer(self) -> bool:
        """An infrared profile that its instrument has corrected for range and overlap."""
        return self.mode.is_range_corrected and self.wavelength_nm > 800

    def matches(self, other: "Channel") -> bool:
        """Whether rows of both can stand in one array."""
        return (
            (self.id, self.wavelength_nm, self.mode, self.role, self.dtype)
            == (other.id, other.wavelength_nm, other.mode, other.role, other.dtype)
        ) and np.array_equal(self.range_m, other.range_m)


@dataclass(frozen=True)
class Site:
    name: str = ""
    altitude_m: float = 0.0  # of the lidar, above sea level
    zenith_deg: float = 0.0  # 0 points straight up
    latitude_deg: float | None = None
    longitude_deg: float | None = None


@dataclass(frozen=True)
class Weather:
    """What picks the air of a run that has no sounding."""

    month: int | None = None
    surface_pressure_pa: float | None = None
    surface_temperature_k: float | None = None


@dataclass(frozen=True, eq=False)
class Setup:
    channels: tuple[Channel, ...]
    site: Site = Site()
    instrument: str = ""  # "Licel", "Vaisala CL31", or a station's name
    simulated: bool = False
    station_file: str = ""  # the TOML text, when Kalidar made the recording

    def channel(self, channel_id: str) -> Channel:
        for channel in self.channels:
            if channel.id == channel_id:
                return channel
        known = ", ".join(channel.id for channel in self.channels)
        raise InputError(f"there is no channel {channel_id!r}; the channels are {known}")

    def with_wavelength(self, wavelength_nm: float | None) -> "Setup":
        """The operator's wavelength, if there is one, for the channels that lack their own."""
        channels = (
            replace(channel, wavelength_nm=wavelength_nm)
            if wavelength_nm and not channel.has_wavelength
            else channel
            for channel in self.channels
        )
        return replace(self, channels=tuple(channels))

    def matches(self, other: "Setup") -> bool:
        """Whether profiles of both can stand in one session file."""
        return len(self.channels) == len(other.channels) and all(
            mine.matches(theirs) for mine, theirs in zip(self.channels, other.channels, strict=True)
        )

    def equals(self, other: "Setup") -> bool:
        """Whether they also agree in everything that a session says about them."""

        def description(setup: Setup) -> object:
            details = [(channel.polarization, dict(channel.details)) for channel in setup.channels]
            return details, setup.site, setup.instrument, setup.simulated, setup.station_file

        return self.matches(other) and description(self) == description(other)
