"""The settings of `water-vapour`."""

import re
from typing import Annotated, Any

import pydantic

from kalidar.model.quantities import GRAMS_PER_KILOGRAM
from kalidar.model.settings import Interval, Settings, setting

_LARGEST_CONSTANT = 30.0  # mol/mol; a larger figure was meant in g/kg


class _InGrams(Settings):
    """So that the number before the unit is read as any other setting's is."""

    calibration: float = setting(1.0, "The constant", unit="g/kg", gt=0)


def _from_grams(value: Any) -> Any:
    in_grams = isinstance(value, str) and re.fullmatch(r"(.+?)\s*g\s*(/\s*kg|kg-1)\s*", value, re.IGNORECASE)
    return (
        _InGrams.parse({"calibration": in_grams[1]}).calibration / GRAMS_PER_KILOGRAM if in_grams else value
    )


def _check_unit(value: float | None) -> float | None:
    if value and value > _LARGEST_CONSTANT:
        raise ValueError(f"should be in mol/mol; {value:g} g/kg is {value / GRAMS_PER_KILOGRAM:.4g} mol/mol")
    return value


class WaterVapourSettings(Settings):
    calibration: Annotated[
        float | None, pydantic.BeforeValidator(_from_grams), pydantic.AfterValidator(_check_unit)
    ] = setting(
        None,
        "Mixing ratio at which the two signals are equal (g/kg over 622); automatic fits it to the sounding",
        unit="mol/mol",
        gt=0,
    )
    calibration_uncertainty: float = setting(
        0.05, "Relative uncertainty of that constant, or of the sounding's humidity", ge=0, le=1
    )
    calibration_range: Interval = setting(
        (1000.0, 5000.0), "Range window in which the sounding is fitted", unit="m", advanced=True
    )
    average_profiles: int = setting(10, "Latest profiles to average", unit="profiles", ge=1, le=360)
    average_range: float = setting(150.0, "Width of the running mean in range", unit="m", ge=0, le=5000)
    min_range: float = setting(0.0, "Nearest range to retrieve", unit="m", ge=0, advanced=True)
    max_range: float = setting(12000.0, "Farthest range to retrieve", unit="m", gt=0, advanced=True)
