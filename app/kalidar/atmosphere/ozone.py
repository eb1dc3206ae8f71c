"""Ozone's absorption in the Hartley and Huggins bands, as measured by Malicet et al. (1995)."""

from functools import cache

import numpy as np

from kalidar.folders import resource
from kalidar.model.arrays import Floats

_TABLED_K = np.array([218.0, 228.0, 243.0, 295.0])
_EXTRAPOLATED_K = (190.0, 320.0)
_ON_LINES_NM, _LONGEST_OFF_LINE_NM = (260.0, 320.0), 360.0
_LEAST_GAP_NM = 2.0  # closer lines sit on a narrow band of another gas, such as SO2


def is_ozone_pair(on_nm: float, off_nm: float) -> bool:
    return (
        _ON_LINES_NM[0] <= on_nm <= _ON_LINES_NM[1]
        and on_nm + _LEAST_GAP_NM <= off_nm <= _LONGEST_OFF_LINE_NM
    )


def cross_section_m2(wavelength_nm: float, temperature_k: Floats) -> Floats:
    """From 260 nm on. It is taken as 0 beyond 345 nm, where it is under 1 % of that at 308 nm."""
    tabled_nm, *columns = _table()
    tabled = [np.interp(wavelength_nm, tabled_nm, column, right=0.0) for column in columns]
    parabola = np.polynomial.Polynomial.fit(_TABLED_K, tabled, 2)
    return np.asarray(parabola(np.clip(temperature_k, *_EXTRAPOLATED_K)))


@cache
def _table() -> Floats:
    return np.loadtxt(resource("spectra", "ozone.csv"), delimiter=",", encoding="utf-8").T
