"""What tells cloud from aerosol."""

import numpy as np

from kalidar.model.arrays import Floats

CLOUD_SR, CLOUD_SPREAD_SR = 20.0, 7.0  # the lidar ratio: water has 14 to 19 sr, ice 15 to 35
_HEIGHTS_M, _FAINTEST = (3e3, 5e3, 8e3), (2e-5, 8e-6, 2e-6)


def faintest_cloud(height_m: Floats) -> Floats:
    """The particle backscatter, 1/(m sr), that aerosol seldom reaches at these heights above the lidar."""
    return np.exp(np.interp(height_m, _HEIGHTS_M, np.log(_FAINTEST)))
