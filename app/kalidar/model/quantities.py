"""Every quantity that a product may hold: its stored SI unit, and the unit in which the field plots it."""

from collections.abc import Container
from dataclasses import dataclass, replace
from enum import IntEnum

from kalidar.model.budget import Cause
from kalidar.model.flags import Implausible


@dataclass(frozen=True)
class Quantity:
    label: str
    unit: str  # CF, as stored
    shown_unit: str = ""
    shown_scale: float = 1.0  # stored value times this is in `shown_unit`


# The first of these that a product holds is its main result.
MEASURED = {
    "backscatter": Quantity("Particle backscatter", "m-1 sr-1", "1/(Mm sr)", 1e6),
    "extinction": Quantity("Particle extinction", "m-1", "1/km", 1e3),
    "temperature": Quantity("Temperature", "K", "K"),
    "mixing_ratio": Quantity("Mixing ratio", "mol mol-1", "ppb", 1e9),
    "number_density": Quantity("Number density", "m-3", "1/cm³", 1e-6),
    "intensity": Quantity("Photon intensity", "count", "counts"),
    "mean": Quantity("Mean photon count", "count", "counts"),
    "lidar_ratio": Quantity("Lidar ratio", "sr", "sr"),
    "relative_humidity": Quantity("Relative humidity", "1", "%", 100.0),
    "volume_depolarisation": Quantity("Volume depolarisation ratio", "1"),
    "particle_depolarisation": Quantity("Particle depolarisation ratio", "1"),
}
_DIAGNOSTIC = {
    "error_cause": Quantity("Largest cause of error", "1"),
    "implausible": Quantity("Why the result is implausible", "1"),
    "innovation": Quantity("Normalised innovation", "1", "σ"),
    "snr_q": Quantity("Signal-to-noise parameter Q", "1"),
    "variance_ratio": Quantity("Variance ratio K11", "1"),
    "overlap": Quantity("Overlap", "1"),
    "modulation_depth": Quantity("Modulation depth", "1"),
    "correlation_time": Quantity("Correlation time", "s", "s"),
}
_PER_PROFILE = {
    "implausible_profile": Quantity("Why any part of the profile is implausible", "1"),
    "calibration": Quantity("System constant", "1"),
    "calibration_range": Quantity("Range at which the system constant was found", "m", "km", 1e-3),
    "reference_bottom": Quantity("Bottom of the reference window", "m", "km", 1e-3),
    "reference_top": Quantity("Top of the reference window", "m", "km", 1e-3),
    "period_length": Quantity("Length of the period", "s", "s"),
    "profiles_averaged": Quantity("Profiles in the mean", "1"),
    "profiles_cloudy": Quantity("Profiles left out for cloud", "1"),
    "profiles_bad": Quantity("Profiles left out as marked bad", "1"),
    "profiles_empty": Quantity("Profiles without usable data", "1"),
    "cloud_base": Quantity("Cloud base", "m", "km", 1e-3),
    "boundary_layer_height": Quantity("Boundary-layer height", "m", "km", 1e-3),
    "aerosol_optical_depth": Quantity("Aerosol optical depth", "1"),
    "optical_depth_top": Quantity("Top of the aerosol optical depth", "m", "km", 1e-3),
    "gain_ratio": Quantity("Gain of the cross over the parallel channel", "1"),
    "signal_ratio": Quantity("Cross over parallel signal", "1"),
    "energy_ratio": Quantity("On-line to off-line energy ratio", "1"),
}
_ALL = MEASURED | _DIAGNOSTIC | _PER_PROFILE
# Variables that hold a code or a bit mask, and what those mean.
CODED: dict[str, type[IntEnum]] = {
    "error_cause": Cause,
    "implausible": Implausible,
    "implausible_profile": Implausible,
}
_SUFFIXES = {"_error": "error (1σ)", "_systematic": "systematic error"}
GRAMS_PER_KILOGRAM = 622.0  # of water vapour in dry air, at 1 mol/mol
_OF_WATER = {"mixing_ratio": Quantity("Water-vapour mixing ratio", "mol mol-1", "g/kg", GRAMS_PER_KILOGRAM)}


def describe(variable: str, among: Container[str] = ()) -> Quantity:
    """The quantity behind a variable's name. A name from a later release is shown as it is.

    `among` is the product's variables: a mixing ratio beside a humidity is that of water vapour.
    """
    known = _ALL | _OF_WATER if "relative_humidity" in among else _ALL
    for suffix, words in _SUFFIXES.items():
        base = known.get(variable.removesuffix(suffix))
        if base and variable.endswith(suffix):
            return replace(base, label=f"{base.label} {words}")
    return known.get(variable, Quantity(variable, "1"))
