"""The settings of the two-component inversion."""

from typing import Annotated

import pydantic

from kalidar.model.settings import Curve, Interval, Settings, setting


def _check_lidar_ratio(curve: Curve) -> Curve:
    if not all(1 <= value <= 300 for _, value in curve.root):
        raise ValueError("should lie between 1 and 300 sr")
    return curve


LidarRatio = Annotated[Curve, pydantic.AfterValidator(_check_lidar_ratio)]


class InversionSettings(Settings):
    lidar_ratio: LidarRatio = setting(
        Curve.of("8000:50,9000:20"),
        "Particle extinction over backscatter: one number, or range:value points. "
        "The default suits aerosol below 8 km and cirrus above",
        unit="sr",
    )
    from_raman: bool = setting(False, "Take the lidar ratio and the overlap from the last Raman result")
    reference: Interval | None = setting(None, "Range window free of particles", unit="m")
    calibration: float | None = setting(
        None, "System constant, for profiles without a clear-air reference", gt=0, advanced=True
    )
    lidar_ratio_uncertainty: float = setting(
        0.2, "Relative uncertainty of the lidar ratio, for the systematic error", ge=0, le=1, advanced=True
    )
    calibration_uncertainty: float = setting(
        0.05, "Relative uncertainty of a given system constant", ge=0, le=1, advanced=True
    )
    reference_uncertainty: float | None = setting(
        None, "Share of the reference's backscatter that may be particles", ge=0, le=1, advanced=True
    )
    max_range: float = setting(20000.0, "Farthest range to retrieve", unit="m", gt=0, advanced=True)
