"""The two lidar equations, with all that is known beforehand divided out.

With b the particles' backscatter, tau their optical depth, N the air's density and m its optical depths:

    elastic   P r^2 / (bm exp(-2 m0))     = exp(cE) (1 + b / bm) exp(-2 tau)
    Raman     P r^2 / (N exp(-m0 - m1))   = exp(cR) exp(-(1 + k) tau)

where k = (elastic / Raman wavelength)^angstrom, or 1 in cloud.
"""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.raman_lines import RamanLine, line_between, usual_origin
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.signal import Signal
from kalidar.retrieval.paired.returns import Cells, Returns
from kalidar.retrieval.raman.settings import PathSettings

ELASTIC, RAMAN = 0, 1  # rows of `Returns`
_ANGSTROM_UNCERTAINTY = 0.5
_ICE_FROM_K, _ALL_ICE_K = 243.0, 228.0
# The error of the air's density slope, per metre, which passes for extinction. Inversions and the tropopause
# add this to the beam's smooth error.
_SOUNDED_SLOPE, _UNSOUNDED_SLOPES, _AT_HEIGHTS_M = 1e-6, (3e-6, 1e-5), (7000.0, 10000.0)
_ROTATIONAL_SLOPE = 4e-6  # these lines' strength changes with the temperature


class RamanPath:
    """Arrays are (cells,)."""

    def __init__(self, settings: PathSettings, *beams: Beam) -> None:
        elastic, raman = beams
        far_m = max(settings.max_range, settings.reference[1] if settings.reference else 0.0)
        self.cells = cells = Cells(beams, far_m)
        gates = slice(cells.gates)
        there_and_back = np.sqrt(elastic.molecular_transmission[gates] * raman.molecular_transmission[gates])
        line = _checked_line(elastic, raman)
        clean_raman = elastic.molecular_backscatter[gates] * there_and_back  # as bm is proportional to N
        self._scales = 1 / elastic.molecular_power[gates], elastic.range_m[gates] ** 2 / clean_raman

        self.range_m, self.height_m = cells.range_m, cells.mean(elastic.height_m)
        self.wavelength_nm = elastic.channel.wavelength_nm
        self.molecular_backscatter = cells.mean(elastic.molecular_backscatter)
        temperature_k = cells.mean(elastic.air.temperature_k)
        # How likely any particles are to be ice, from 0 to 1.
        self.iciness = np.clip((_ICE_FROM_K - temperature_k) / (_ICE_FROM_K - _ALL_ICE_K), 0.0, 1.0)
        colour = elastic.channel.wavelength_nm / raman.channel.wavelength_nm
        self._aerosol_k = colour**settings.angstrom
        self.k_uncertainty = _ANGSTROM_UNCERTAINTY * abs(math.log(colour)) * self._aerosol_k
        self.density_uncertainty = cells.mean(elastic.density_shift)
        layered = (
            _SOUNDED_SLOPE if elastic.sounding else np.interp(self.height_m, _AT_HEIGHTS_M, _UNSOUNDED_SLOPES)
        )
        layered = np.hypot(layered, _ROTATIONAL_SLOPE * (line is RamanLine.ROTATIONAL))
        self.slope_uncertainty: Floats = np.hypot(
            np.gradient(self.density_uncertainty, self.range_m), layered
        )

        self.first = int(np.searchsorted(self.range_m, settings.min_range or 0.0))
        self.overlap_is_given = settings.min_range is not None
        if self.first > len(cells) - 4:
            raise InputError(f"min_range={settings.min_range:g} leaves too few gates to retrieve")
        self.reference = None if settings.reference is None else self._window(settings.reference)

    def gather(self, signals: tuple[Signal, ...]) -> Returns:
        return self.cells.gather(signals, self._scales)

    def k(self, cloudiness: Floats) -> Floats:
        """The particles' extinction at the Raman wavelength over that at the laser's."""
        return self._aerosol_k + cloudiness * (1 - self._aerosol_k)

    def _window(self, reference_m: tuple[float, float]) -> slice:
        start, stop = (int(cell) for cell in np.searchsorted(self.range_m, reference_m))
        start = max(start, self.first)
        if stop - start < 2:
            raise InputError(
                f"reference={reference_m[0]:g}:{reference_m[1]:g} holds too few gates; "
                f"those retrieved run from {self.range_m[self.first]:g} to {self.range_m[-1]:g} m"
            )
        return slice(start, stop)


def _checked_line(elastic: Beam, raman: Beam) -> RamanLine:
    one, other = elastic.channel, raman.channel
    line = line_between(one.wavelength_nm, other.wavelength_nm)
    if line and line is not RamanLine.WATER and not usual_origin(one.wavelength_nm):
        return line
    if line_between(other.wavelength_nm, one.wavelength_nm):
        raise InputError(f"name the elastic channel first: {other.id},{one.id}")
    nitrogen_nm = RamanLine.NITROGEN.excited_by(one.wavelength_nm)
    raise InputError(
        f"channel {other.id} ({other.wavelength_nm:g} nm) is no Raman line of the air for channel {one.id} "
        f"({one.wavelength_nm:g} nm); nitrogen's lies at {nitrogen_nm:.0f} nm"
    )
