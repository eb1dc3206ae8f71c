"""What water vapour takes from a diode laser near 910 nm."""

import numpy as np

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats

_BAND_NM = (900.0, 915.0)
_NARROW_LINE_NM = 910.55  # Vaisala's CL61 and DA10 sit between the strong lines
_WATER_MOLECULE_KG = 2.9915e-26
# Uncertainty of the loss: the laser's exact spectrum is unknown, and without a sounding so is the humidity.
_SOUNDED_SHARE, _USUAL_SHARE = 0.2, 0.35


def water_transmission(beam: Beam) -> tuple[Floats, Floats] | None:
    """There and back, and its relative uncertainty. None outside the band.

    T = 1 - 0.17 w^0.52 for a path of w cm of water (Markowicz et al., 2008; Hopkin et al., 2019).
    """
    wavelength_nm, air = beam.channel.wavelength_nm, beam.air
    if not _BAND_NM[0] <= wavelength_nm <= _BAND_NM[1]:
        return None
    sounded = bool(air.water_fraction.any())
    density: Floats = air.water_fraction * air.number_density * _WATER_MOLECULE_KG
    if not sounded:
        density = beam.climate.water_density(air.height_m)
    path_cm = np.maximum(path_integral(density, beam.range_m), 0.0) / 10
    loss, share = np.minimum(0.17 * path_cm**0.52, 0.8), _SOUNDED_SHARE if sounded else _USUAL_SHARE
    if abs(wavelength_nm - _NARROW_LINE_NM) < 0.01:
        loss, share = loss / 2, 0.7  # anything from none to a broad laser's
    return 1 - loss, share * loss / (1 - loss)
