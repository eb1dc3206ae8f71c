"""What an operator can say about files that do not say it themselves."""

from typing import Any, Literal

import pydantic

from kalidar.formats.parsing import units as known_units
from kalidar.model.settings import Settings, setting
from kalidar.model.setup import Mode

_MODE_SPELLINGS = {"photon": Mode.PHOTON_COUNTING, "counts": Mode.PHOTON_COUNTING, "analogue": Mode.ANALOG}


class ReadOptions(Settings):
    wavelength_nm: float | None = setting(
        None, "Wavelength of channels whose file gives none", unit="nm", ge=230, le=11000
    )
    mode: Mode | None = setting(None, "What the numbers in a plain table are")
    time_offset: float = setting(
        0.0, "Added to every time stamp to give UTC: -3600 for a clock on UTC+1", unit="s", ge=-2e9, le=2e9
    )
    units: str | None = setting(
        None, "Units that a table or sounding does not state, such as km or m,hPa,C", advanced=True
    )
    columns: Literal["channels", "profiles"] | None = setting(
        None, "Whether a table's signal columns are channels or repeated profiles", advanced=True
    )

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
