"""Completes a plan with what the run itself says of the air."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime

import numpy as np

from kalidar.atmosphere.air import standard_air
from kalidar.atmosphere.climate import Climate
from kalidar.model.plan import Geometry, Plan
from kalidar.model.setup import Setup, Site

# Headers often keep a default. No weather moves the air this far from the usual for the site's altitude.
_MOST_PRESSURE_SHARE, _MOST_KELVIN = 0.045, 35.0
_EARLIEST_S, _LATEST_S = 1e8, 1e10  # other stamps count from the start of a run


def with_weather(geometry: Geometry, setup: Setup, time_s: float, readings: Mapping[str, float]) -> Geometry:
    """Fills in the month, and the ground's pressure and temperature, where the operator has given none."""
    if setup.simulated:  # the simulated sky is the standard atmosphere
        return geometry
    site, found = geometry.applied_to(setup.site), {}
    if _EARLIEST_S < time_s < _LATEST_S and site.latitude_deg is not None:
        found["month"] = float(datetime.fromtimestamp(time_s, UTC).month)
    usual = standard_air(np.array([site.altitude_m]))
    pressure_pa = 100 * readings.get("ground_pressure_hpa", math.nan)
    temperature_k = 273.15 + readings.get("ground_temperature_c", math.nan)
    if abs(pressure_pa / usual.pressure_pa[0] - 1) < _MOST_PRESSURE_SHARE:
        found["surface_pressure"] = pressure_pa
        if abs(temperature_k - usual.temperature_k[0]) < _MOST_KELVIN:
            found["surface_temperature"] = temperature_k
    return Geometry.parse(found | geometry.model_dump(exclude_none=True))


def atmosphere_name(plan: Plan, site: Site) -> str:
    usual = Climate(plan.geometry.applied_to(site), plan.geometry.weather).name
    return f"a sounding up to {plan.sounding.height_m[-1]:.0f} m, then {usual}" if plan.sounding else usual
