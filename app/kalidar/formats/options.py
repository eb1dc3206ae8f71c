"""What an operator can say about files that do not say it themselves."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, Self

import pydantic

from kalidar.formats.parsing import units as known_units
from kalidar.formats.parsing.clock import text_seconds
from kalidar.model.settings import Settings, setting
from kalidar.model.setup import Mode, Setup

_MODE_SPELLINGS = {"photon": Mode.PHOTON_COUNTING, "counts": Mode.PHOTON_COUNTING, "analogue": Mode.ANALOG}


class ReadOptions(Settings):
    wavelength_nm: float | None = setting(
        None, "Wavelength of channels whose file gives none", unit="nm", ge=230, le=11000
    )
    mode: Mode | None = setting(None, "What the numbers are, where the file does not say")
    time_offset: float = setting(
        0.0, "Added to every time stamp to give UTC: -3600 for a clock on UTC+1", unit="s", ge=-2e9, le=2e9
    )
    units: str | None = setting(
        None, "Units that a table or sounding does not state, such as km or m,hPa,C", advanced=True
    )
    columns: Literal["channels", "profiles"] | None = setting(
        None, "Whether a table's signal columns are channels or repeated profiles", advanced=True
    )
    gate_width: float | None = setting(
        None, "Width of the gates, where the file gives none", unit="m", advanced=True, ge=0.01, le=1e4
    )
    wavelengths: str | None = setting(
        None, "Wavelengths of single channels in nm, such as 101:355,103:387", advanced=True
    )
    date: str | None = setting(
        None, "Day of a log whose stamps give only the hour, such as 2016-05-23", advanced=True
    )
    altitude: float | None = setting(
        None,
        "Height of the lidar above sea level, where the file gives none",
        unit="m",
        advanced=True,
        ge=-500,
        le=3e4,
    )

    @classmethod
    def assigned(cls, assignments: Iterable[tuple[str | None, str, Any]]) -> Self:
        """From (channel, key, value), as in `103.wavelength_nm=387`. Other keys hold for every channel."""
        values: dict[str, Any] = {}
        pairs = []
        for channel, key, value in assignments:
            if channel and key == "wavelength_nm":
                pairs.append(f"{channel}:{cls.parse({key: value}).wavelength_nm}")
            elif key == "wavelengths":
                pairs.append(str(value))
            else:
                values[key] = value
        return cls.parse(values | {"wavelengths": ",".join(pairs)})

    def applied_to(self, setup: Setup) -> Setup:
        """With the wavelengths and the altitude that the operator gave."""
        if self.wavelengths:
            given = {setup.channel(name).id: nm for name, nm in _by_channel(self.wavelengths).items()}
            channels = (replace(c, wavelength_nm=given.get(c.id, c.wavelength_nm)) for c in setup.channels)
            setup = replace(setup, channels=tuple(channels))
        if self.altitude is not None and not setup.site.altitude_m:
            setup = replace(setup, site=replace(setup.site, altitude_m=self.altitude))
        return setup.with_wavelength(self.wavelength_nm) if self.wavelength_nm else setup

    @pydantic.field_validator("mode", mode="before")
    @classmethod
    def _any_spelling(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word = value.strip().lower().replace("-", "_").replace(" ", "_")
        return _MODE_SPELLINGS.get(word, word)

    @pydantic.field_validator("units")
    @classmethod
    def _known_units(cls, value: str | None) -> str | None:
        known_units.parse_list(value)
        return value

    @pydantic.field_validator("wavelengths")
    @classmethod
    def _pairs(cls, value: str | None) -> str | None:
        if value:
            _by_channel(value)
        return value

    @pydantic.field_validator("date")
    @classmethod
    def _a_day(cls, value: str | None) -> str | None:
        if value and text_seconds(value) % 86400 != 0:
            raise ValueError("should be a day, such as 2016-05-23")
        return value


def _by_channel(text: str) -> dict[str, float]:
    wavelengths_nm = {}
    for pair in text.split(","):
        name, _, number = pair.rpartition(":")
        try:
            wavelength_nm = float(number)
        except ValueError:
            wavelength_nm = math.nan
        if not name.strip() or not 230 <= wavelength_nm <= 11000:
            raise ValueError("should be CHANNEL:NM pairs from 230 to 11000 nm, such as 101:355,103:386.7")
        wavelengths_nm[name.strip()] = wavelength_nm
    return wavelengths_nm
