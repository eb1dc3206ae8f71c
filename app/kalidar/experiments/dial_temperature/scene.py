"""A simulated O2 lidar with a known temperature profile.

The truth is not linearised and lies on a 1 m grid. Broadening is a plain double sum over the spectrum, so
only the line's absorption coefficient is shared with the retrieval.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.air import BOLTZMANN, Air
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.experiments.series import gauss_markov
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal

GAS_CROSS_SECTION_M2 = 1e-26
_OFF_LINE_NM = 768.9
_FIRST_EDGE_M = 300.0
_DETECTED_M2 = 0.1 / 2.58454e-19 * 0.24 * 0.1 * np.pi * 0.25**2  # photons of 0.1 J, efficiencies, aperture
_OFFSETS = np.arange(-64, 65) * 0.0025  # 1/cm


def gas_prior(height_m: Floats) -> Floats:
    """1/m^3."""
    return 4e-4 / GAS_CROSS_SECTION_M2 * np.exp(-height_m / 3000)


@dataclass(frozen=True, eq=False)
class Shot:
    """One profile: its truth at the gate centres, and the two lines as a retrieval gets them."""

    truth: Floats
    on: Signal
    off: Signal


@dataclass(frozen=True)
class Scene:
    spread: float = 0.005
    correlation_length_m: float = 100.0
    gate_width_m: int = 15
    top_m: int = 3300
    pulses: int = 600
    background: float = 0.0  # counts per gate
    energy_ratio: float = 1.0
    warming_k: float = 0.0
    broadened: bool = False  # a laser 0.02 1/cm wide, and Doppler broadening
    detuning_pm: float = 0.0
    aerosol: float = 1.0  # multiple of the typical load
    layer: float = 0.0  # particle backscatter at the peak of a layer at 1.5 km, in 1/(m sr)
    gas: bool = False  # absorption by a trace gas, whose density is then the truth

    @cached_property
    def range_m(self) -> Floats:
        return np.arange(_FIRST_EDGE_M + self.gate_width_m / 2, self.top_m, self.gate_width_m)

    @cached_property
    def beams(self) -> tuple[Beam, Beam]:
        on = Channel("on", oxygen.ON_LINE_NM, Mode.PHOTON_COUNTING, self.range_m, "int64", "on")
        return Beam(on), Beam(replace(on, id="off", role="off", wavelength_nm=_OFF_LINE_NM))

    @cached_property
    def _height_m(self) -> Floats:
        return np.arange(0.5, self.range_m[-1] + self.gate_width_m / 2)

    @cached_property
    def _air(self) -> Air:
        kelvin = 288.15 - 0.0065 * self._height_m
        pressure_pa = 101325 * (kelvin / 288.15) ** 5.25588
        return Air(self._height_m, pressure_pa, kelvin, 0.008 * np.exp(-self._height_m / 3000))

    @property
    def prior(self) -> Floats:
        return gas_prior(self.range_m) if self.gas else 288.15 - 0.0065 * self.range_m

    def shots(self, count: int, seed: int = 0) -> Iterator[Shot]:
        """Independent profiles, a minute apart."""
        random = np.random.default_rng(seed)
        for index, eta in enumerate(
            gauss_markov(len(self._height_m), count, self.correlation_length_m, random).T
        ):
            truth, on, off = self.expected(eta)
            yield Shot(truth, *(self.signal(random.poisson(n + self.background), index) for n in (on, off)))

    def expected(self, eta: Floats | float = 0.0) -> tuple[Floats, Floats, Floats]:
        """The truth and the mean on-line and off-line counts, for fluctuations `eta` on the 1 m grid."""
        height_m = self._height_m
        molecules = 1.43e-32 * self._air.number_density
        particles = self.aerosol * 2.2e-6 * np.exp(-height_m / 1200)
        particles += self.layer * np.exp(-0.5 * ((height_m - 1500) / 100) ** 2)
        haze = path_integral(8 * np.pi / 3 * molecules + 50 * particles, height_m)
        off = self.pulses * _DETECTED_M2 * (molecules + particles) * np.exp(-2 * haze) / height_m**2
        if self.gas:
            truth = gas_prior(height_m) * (1 + self.spread * eta)
            transmission = np.exp(-2 * path_integral(GAS_CROSS_SECTION_M2 * truth, height_m))
        else:
            truth = self._air.temperature_k * (1 + self.spread * eta) + self.warming_k
            transmission = self._transmission(truth, molecules / (molecules + particles))
        on = self.energy_ratio * off * transmission
        gated = (n[int(_FIRST_EDGE_M) :].reshape(-1, self.gate_width_m).sum(axis=1) for n in (on, off))
        return np.interp(self.range_m, height_m, truth), next(gated), next(gated)

    def signal(self, counts: Numbers, index: int = 0) -> Signal:
        gates, pulses = len(counts), self.pulses
        return Signal(
            60.0 * index,
            (counts - self.background) / pulses,
            np.full(gates, self.background / pulses**2),
            np.full(gates, 1 / pulses),
            np.zeros(gates, np.uint16),
            background=self.background / pulses,
            shots=pulses,
            counts=counts,
        )

    def _transmission(self, kelvin: Floats, molecular_share: Floats) -> Floats:
        if not self.broadened:
            gamma = oxygen.absorption(self._laser_nm, replace(self._air, temperature_k=kelvin))
            return np.exp(-2 * path_integral(gamma, self._height_m))
        gamma, slope, curvature = self._spectrum
        rise = np.log(kelvin / (self._air.temperature_k + self.warming_k))
        one_way = np.exp(
            -path_integral(gamma * np.exp(rise * (slope + 0.5 * curvature * rise)), self._height_m)
        )
        laser = np.exp(-4 * np.log(2) * (_OFFSETS / 0.02) ** 2)
        outward = (laser / laser.sum())[:, None] * one_way
        # The Doppler width is taken in slabs, over each of which it changes by under 0.1 %.
        broadened = np.hstack(
            [doppler @ outward[:, 50 * slab : 50 * slab + 50] for slab, doppler in enumerate(self._doppler)]
        )
        return np.sum(one_way * ((1 - molecular_share) * outward + molecular_share * broadened), axis=0)

    @property
    def _laser_nm(self) -> float:
        return oxygen.ON_LINE_NM + 1e-3 * self.detuning_pm

    @cached_property
    def _spectrum(self) -> tuple[Floats, Floats, Floats]:
        """Absorption (wavenumbers, heights), and the first two derivatives of its logarithm by ln T."""
        wavelength_nm, step = 1e7 / (1e7 / self._laser_nm + _OFFSETS), 0.01
        kelvin = self._air.temperature_k + self.warming_k
        cold, mean, warm = (
            np.log(oxygen.absorption(wavelength_nm, replace(self._air, temperature_k=kelvin * np.exp(rise))))
            for rise in (-step, 0.0, step)
        )
        return np.exp(mean), (warm - cold) / (2 * step), (warm - 2 * mean + cold) / step**2

    @cached_property
    def _doppler(self) -> list[Floats]:
        matrices = []
        for kelvin in self._air.temperature_k[::50] + self.warming_k:
            sigma = 2 * 13010.81 / 299792458 * np.sqrt(BOLTZMANN * kelvin / (28.96 * 1.66054e-27))
            matrix = np.exp(-0.5 * ((_OFFSETS[:, None] - _OFFSETS) / sigma) ** 2)
            matrices.append(matrix / matrix.sum(axis=0))
        return matrices
