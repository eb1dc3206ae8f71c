"""A ceilometer's system constant from water cloud that stops the beam (O'Connor et al., 2004).

All light is lost either below the cloud or in it, so with X the signal free of molecular attenuation

    C = 2 S int_below (X - C beta_m) dr + 2 eta S_cloud int_cloud X dr

where the droplets' lidar ratio S_cloud is 18.8 sr and multiple scattering has eta = 0.7 to 0.85.
"""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.flags import Flag
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.known_constant import KnownConstant
from kalidar.retrieval.elastic.path import NormalisedSignal, Path

_EFFECTIVE_SR = 0.775 * 18.8
_METHOD_SHARE = 0.08  # multiple scattering and droplet size
_BELOW_SHARE = 0.3  # the uncertainty of what aerosol or drizzle takes
_HEIGHTS_M = (500.0, 4500.0)  # lower, the receiver saturates and overlap is poor
_COUNTER_LOWEST_M, _COUNTER_NM = 2000.0, 1000.0  # the CHM15k counts photons (Hopkin et al., 2019)
_COLDEST_K = 253.0  # colder cloud is often ice
_EDGE_M, _CONTRAST = 300.0, 20.0  # this far from the peak, the signal is fainter by this factor
_PUT_OUT = 0.01  # of the peak
_FAINTEST_PEAK = 3e-5  # 1/(m sr), with the constant that the cloud itself gives
_MOST_BELOW = 0.5
_KEPT, _FEWEST = 200, 4
_THIN_SHARE, _AGREEMENT = 0.7, 0.2
_NOTICE = "integrated forward from the system constant that liquid cloud gave"
_BROKEN = int(Flag.NOT_RANGE_CORRECTED | Flag.NO_ANSWER | Flag.INSTRUMENT_ALARM)


class LiquidCloudConstant(Stateful):
    carried = ("_found", "_count", "_constant")

    def __init__(self, path: Path, beam: Beam) -> None:
        self._path = path
        height_m, temperature_k = beam.height_m[: path.gates], beam.air.temperature_k[: path.gates]
        lowest_m = _COUNTER_LOWEST_M if beam.channel.wavelength_nm > _COUNTER_NM else _HEIGHTS_M[0]
        self._liquid = (height_m > lowest_m) & (height_m < _HEIGHTS_M[1]) & (temperature_k > _COLDEST_K)
        self._searched = int(np.flatnonzero(self._liquid).max(initial=0)) + 1
        self._edge = max(round(_EDGE_M / path.gate_width_m), 2)
        self._found = np.full((_KEPT, 3), np.nan)  # the constant, its share from below the cloud, the range
        self._count = 0
        self._constant = np.full(3, np.nan)
        self.latest = math.nan  # what the profile in hand gives by itself

    @property
    def constant(self) -> KnownConstant | None:
        value, uncertainty, range_m = self._constant.tolist()
        return KnownConstant(value, uncertainty, range_m, _NOTICE) if value > 0 else None

    def add(self, signal: NormalisedSignal) -> None:
        found = self._integrate(signal)
        self.latest = found[0] if found else math.nan
        if found:
            self._found[self._count % _KEPT] = found
            self._count += 1
            self._conclude()

    def _integrate(self, signal: NormalisedSignal) -> tuple[float, float, float] | None:
        path, edge = self._path, self._edge
        attenuated = signal.value * path.molecular_backscatter
        peak = int(attenuated[: self._searched].argmax())
        base, top, brightest = peak - edge, peak + edge, float(attenuated[peak])
        if not (self._liquid[peak] and base > edge // 3 and top + edge <= path.gates and brightest > 0):
            return None
        beneath, beyond = attenuated[base - edge // 3 : base + 1].mean(), attenuated[top : top + edge].mean()
        noise = math.sqrt(signal.noise_floor[peak]) * path.molecular_backscatter[peak]
        if max(beneath, noise) > brightest / _CONTRAST or abs(beyond) > _PUT_OUT * brightest:
            return None
        if (signal.flags[base:top] & _BROKEN).any():
            return None
        # Aerosol goes on up to the cloud, with its own lidar ratio.
        aerosol = max(beneath, 0.0) * (peak - base)
        cloud = 2 * _EFFECTIVE_SR * (attenuated[base:top].sum() - aerosol) * path.gate_width_m
        below = (
            path.integral_to(base, signal.value) + 2 * path.lidar_ratio[base] * aerosol * path.gate_width_m
        )
        constant = cloud * path.integrating_factor[peak] + below
        share = 1 - cloud / constant
        is_sound = share < _MOST_BELOW and brightest > _FAINTEST_PEAK * constant
        return (constant, share, float(path.range_m[peak])) if is_sound else None

    def _conclude(self) -> None:
        """Cloud that lets some light through gives too little, so the brighter ones that agree are taken."""
        constants, shares, ranges_m = self._found[: self._count].T
        agreeing = np.abs(constants / np.quantile(constants, _THIN_SHARE) - 1) < _AGREEMENT
        if agreeing.sum() < max(_FEWEST, len(constants) / 3):
            return
        value = float(np.median(constants[agreeing]))
        scatter = float(constants.std()) / value / math.sqrt(min(len(constants), 16))
        below = _BELOW_SHARE * float(np.median(shares[agreeing]))
        self._constant = np.array(
            [value, value * math.hypot(_METHOD_SHARE, scatter, below), np.median(ranges_m[agreeing])]
        )
