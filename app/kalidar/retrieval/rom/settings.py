"""The settings of the range-time filters."""

from typing import Literal

from kalidar.model.settings import setting
from kalidar.retrieval.coarse import CellSettings


class RangeTimeSettings(CellSettings):
    exponent: float = setting(
        1.0, "c in backscatter = B extinction^c; the lidar ratio holds at 1/km", ge=0.3, le=2, advanced=True
    )
    noise: Literal["predicted", "shot", "speckle"] = setting(
        "predicted",
        "Variance from the predicted signal, or the paper's Gaussian approximations",
        advanced=True,
    )
    speckle_count: float = setting(100.0, "Speckles averaged in a sample", gt=3, advanced=True)
    range_weight: float | None = setting(
        None, "a1: weight of the neighbour in range against that in time", ge=0, le=1, advanced=True
    )
    extinction_noise: float | None = setting(
        None, "How much extinction departs from its neighbours' mean", unit="1/m", gt=0, le=1, advanced=True
    )
    depth_noise: float | None = setting(None, "The same for optical depth", ge=0, le=1, advanced=True)
    carry_variance: bool = setting(True, "Count the error of the last profile's estimates", advanced=True)
    near_depth: float | None = setting(
        None,
        "Outward: optical depth below the first gate; else that air is like it",
        ge=0,
        le=5,
        advanced=True,
    )
    identify_calibration: bool = setting(False, "Outward: identify the system constant too", advanced=True)
    boundary_extinction: float | None = setting(
        None, "Inward: extinction at the far end", unit="1/m", gt=0, le=1, advanced=True
    )
    boundary_profiles: int = setting(
        20, "Inward: profiles averaged for the signal at the far end", ge=1, le=1000, advanced=True
    )
