"""What an O2 temperature lidar can reach, predicted from its specification."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pydantic

from kalidar.atmosphere import oxygen
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.arrays import Floats
from kalidar.model.settings import Settings, setting
from kalidar.model.setup import Channel, Mode, Site
from kalidar.retrieval.dial.filters.along_range import solve
from kalidar.retrieval.dial.filters.problem import Problem
from kalidar.retrieval.dial.oxygen.aerosol import stated_share, typical_backscatter
from kalidar.retrieval.dial.oxygen.model import OxygenModel
from kalidar.retrieval.dial.pair.log_ratio import LARGEST_VARIANCE
from kalidar.retrieval.dial.settings import FluctuationSettings, LineSettings

_PHOTON_J = 6.62607015e-34 * 299792458.0 / (oxygen.ON_LINE_NM * 1e-9)
_PARTICLE_LIDAR_RATIO_SR = 50.0
_GATE_LIMITS = (3, 5000)


class _Instrument(Settings):
    pulse_energy: float = setting(0.1, "Energy of one pulse", unit="J", gt=0, le=100)
    shots: int = setting(600, "Pulses per line in one profile", ge=1, le=10**9)
    aperture: float = setting(0.5, "Diameter of the telescope", unit="m", gt=0, le=20)
    quantum_efficiency: float = setting(0.24, "Of the detector", gt=0, le=1)
    optics: float = setting(0.1, "Transmission of all optics", gt=0, le=1)
    background: float = setting(0.0, "Sky light and dark counts per gate and profile", unit="counts", ge=0)
    gate_width: float = setting(15.0, "Length of a range gate", unit="m", gt=0)
    min_range: float = setting(300.0, "Nearest range with full overlap", unit="m", ge=0)
    max_range: float = setting(5000.0, "Farthest range to predict", unit="m", gt=0, le=30000)
    detuning_pm: float = setting(0.0, "Of the on line from the absorption peak", unit="pm", ge=-100, le=100)
    aerosol: float = setting(1.0, "Aerosol load, as a multiple of a typical one", ge=0, le=100)
    altitude: float = setting(0.0, "Height of the lidar above sea level", unit="m", ge=-500, le=1e4)


class Specification(LineSettings, FluctuationSettings, _Instrument):
    """A lidar that points up through the standard atmosphere. The defaults follow Igonin (1992)."""

    @property
    def range_m(self) -> Floats:
        return self.min_range + self.gate_width * (np.arange(self._gates()) + 0.5)

    def _gates(self) -> int:
        return int(min((self.max_range - self.min_range) / self.gate_width, 1e9))

    @pydantic.model_validator(mode="after")
    def _check_gates(self) -> Self:
        fewest, most = _GATE_LIMITS
        if not fewest <= self._gates() <= most:
            raise ValueError(f"min_range, max_range and gate_width should give {fewest} to {most} gates")
        return self


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays are (gates,). Errors are 1 sigma, for a prior whose mean is right."""

    range_m: Floats
    on_counts: Floats
    off_counts: Floats
    snr_q: Floats
    variance_ratio: Floats  # K11 of the smoother
    temperature_error_k: Floats
    filter_variance_ratio: Floats
    filter_temperature_error_k: Floats


def predict(specification: Specification) -> Prediction:
    lidar, range_m = specification, specification.range_m
    # The path starts at the lidar, so that the haze below the first gate counts in full.
    path_m = np.concatenate([np.linspace(0.0, range_m[0], 10, endpoint=False), range_m])
    path, beam = (
        Beam(Channel("on", oxygen.ON_LINE_NM, Mode.PHOTON_COUNTING, gates), Site(altitude_m=lidar.altitude))
        for gates in (path_m, range_m)
    )
    particles = lidar.aerosol * typical_backscatter(path_m)
    haze = path_integral(path.molecular_extinction + _PARTICLE_LIDAR_RATIO_SR * particles, path_m)
    backscatter = (path.molecular_backscatter + particles)[-len(range_m) :]
    detected = lidar.shots * lidar.pulse_energy / _PHOTON_J * lidar.quantum_efficiency * lidar.optics
    solid_angle = np.pi * (lidar.aperture / 2 / range_m) ** 2
    off = detected * solid_angle * backscatter * lidar.gate_width * np.exp(-2 * haze[-len(range_m) :])

    share = stated_share(particles[-len(range_m) :], beam)
    on_nm = oxygen.ON_LINE_NM + 1e-3 * lidar.detuning_pm
    expected = OxygenModel(lidar, beam, len(range_m)).expect(on_nm, np.nan, share)
    on = off * np.exp(-2 * expected.optical_depth)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        variance = 0.25 * ((on + lidar.background) / on**2 + (off + lidar.background) / off**2)
    usable = variance < LARGEST_VARIANCE
    problem = Problem(
        range_m,
        np.where(usable, 0.0, np.nan),
        np.where(usable, variance, 1.0),
        lidar.spread * expected.slope,
        lidar.correlation_length,
    )
    smoothed, filtered = (solve(problem, smooth).variance for smooth in (True, False))
    spread_k = lidar.spread * beam.air.temperature_k
    return Prediction(
        range_m,
        on,
        off,
        problem.snr_q,
        smoothed,
        spread_k * smoothed**0.5,
        filtered,
        spread_k * filtered**0.5,
    )
