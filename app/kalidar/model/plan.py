"""How profiles are to be processed. A session stores its plans, so that replay gives the live result."""

import re
from dataclasses import dataclass, replace
from typing import Any

import pydantic

from kalidar.errors import InputError
from kalidar.model.corrections import Corrections
from kalidar.model.settings import Settings, setting
from kalidar.model.setup import Site, Weather
from kalidar.model.sounding import Sounding
from kalidar.model.state import State

_FROZEN = pydantic.ConfigDict(frozen=True, defer_build=True)
_FIRST_DEFAULTS = {method: {"correlation_time": 0.0} for method in ("dial-temperature", "dial-gas")}


class Geometry(Settings):
    """Replaces what the source says about the site; file headers often have it wrong."""

    zenith: float | None = setting(None, "Angle of the beam from the vertical", unit="°", ge=0, le=180)
    altitude: float | None = setting(None, "Height of the lidar above sea level", unit="m", ge=-500, le=3e4)
    latitude: float | None = setting(None, "North is positive", unit="°", ge=-90, le=90, advanced=True)
    month: int | None = setting(None, "With the latitude, it picks the climate", ge=1, le=12, advanced=True)
    surface_pressure: float | None = setting(None, "At the lidar", unit="Pa", ge=3e4, le=1.1e5, advanced=True)
    surface_temperature: float | None = setting(None, "At the lidar", unit="K", ge=180, le=335, advanced=True)

    def applied_to(self, site: Site) -> Site:
        return replace(
            site,
            zenith_deg=site.zenith_deg if self.zenith is None else self.zenith,
            altitude_m=site.altitude_m if self.altitude is None else self.altitude,
            latitude_deg=site.latitude_deg if self.latitude is None else self.latitude,
        )

    @property
    def weather(self) -> Weather:
        return Weather(self.month, self.surface_pressure, self.surface_temperature)


class Job(pydantic.BaseModel):
    """One product to make."""

    model_config = _FROZEN

    name: str
    method: str
    channels: tuple[str, ...]  # one for each role among the method's inputs
    settings: dict[str, Any] = {}  # JSON values, checked by the method's Settings
    corrections: dict[str, Any] = {}  # replace the channels' own, for this product alone
    smooth: bool = False  # offline only: use later profiles too

    @pydantic.field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w +-]*", name):
            raise InputError(f"{name!r} cannot name a product; use letters, digits, - and _")
        return name


class Plan(pydantic.BaseModel):
    model_config = _FROZEN

    jobs: tuple[Job, ...] = ()
    corrections: dict[str, Corrections] = {}  # by channel id
    geometry: Geometry = Geometry()
    sounding: Sounding | None = None
    revision: int = 2  # of the methods' defaults. The first release stored none

    @classmethod
    def from_stored(cls, text: str | bytes) -> "Plan":
        """With the defaults of the release that stored it written in, so that it replays alike."""
        plan = cls.model_validate_json(text)
        if "revision" in plan.model_fields_set:
            return plan
        jobs = tuple(
            job.model_copy(update={"settings": _FIRST_DEFAULTS.get(job.method, {}) | job.settings})
            for job in plan.jobs
        )
        return plan.model_copy(update={"jobs": jobs})

    def corrections_for(self, job: Job, channel_id: str) -> Corrections:
        own = self.corrections.get(channel_id, Corrections())
        return Corrections.parse(dict(own) | job.corrections) if job.corrections else own


@dataclass(frozen=True, eq=False)
class Stage:
    """A plan, and the row from which it was in force."""

    first_row: int
    plan: Plan
    state: State | None = None  # the filters' memory at that row; empty for a cold start, None to carry on
