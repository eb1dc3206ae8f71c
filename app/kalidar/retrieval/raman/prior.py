"""What is believed of the lidar ratio and the calibration before a profile is seen."""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.model.arrays import Floats, Mask
from kalidar.retrieval.raman.path import RamanPath

# The usual lidar ratio, and the standard deviation of its logarithm. Cold layers may be ice, smoke or ash.
_AEROSOL, _COLD, _CLOUD = (50.0, 0.4), (28.0, 0.5), (20.0, 0.35)
_WANDER_PER_M = 2 * 0.3**2 / 5000  # the variance that the logarithm gains along range
_LASTING_S = 12 * 3600.0  # of the kind of particles at one height


@dataclass(frozen=True, eq=False)
class Calibration:
    """Of ln(elastic / Raman) in clean air near the lidar."""

    value: float
    error: float
    shifts: Floats  # (causes,): what one sigma of each systematic error adds


@dataclass(frozen=True, eq=False)
class LidarRatios:
    """Of ln(lidar ratio). Arrays are (cells,), and NaN where nothing is known."""

    value: Floats
    error: Floats
    shifts: Floats  # (causes, cells)
    cloud: Mask


def expected_ratios(
    path: RamanPath, cloud: Mask, causes: int, earlier: LidarRatios | None = None, age_s: float = 0.0
) -> LidarRatios:
    """The usual values, or those found earlier wherever the particles are still of the same kind."""
    usual, spread = (
        np.where(cloud, in_cloud, warm + path.iciness * (cold - warm))
        for warm, cold, in_cloud in zip(_AEROSOL, _COLD, _CLOUD, strict=True)
    )
    usual = np.log(usual)
    if earlier is None:
        return LidarRatios(usual, spread, np.zeros((causes, len(usual))), cloud)
    kept = math.exp(-age_s / _LASTING_S) * (np.isfinite(earlier.value) & (earlier.cloud == cloud))
    return LidarRatios(
        usual + kept * np.nan_to_num(earlier.value - usual),
        np.sqrt(spread**2 + kept**2 * np.nan_to_num(earlier.error**2 - spread**2)),
        kept * np.nan_to_num(earlier.shifts),
        cloud,
    )


def persistence(path: RamanPath, ratios: LidarRatios) -> Floats:
    """The correlation of each cell's lidar ratio with the next one's. A cloud's edge breaks it."""
    kept = np.exp(-0.5 * _WANDER_PER_M * path.cells.width_m / ratios.error**2)
    return np.where(np.diff(ratios.cloud, append=False), 0.0, kept)
