"""Where a sweep starts, and the normalisation by which its samples are divided."""

import math
from typing import NamedTuple

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.calibrator import UNCALIBRATED, Calibration, Calibrator
from kalidar.retrieval.classical.klett import BOUNDARY_SHARE, Boundary, boundary_by_slope
from kalidar.retrieval.classical.single_component import TOO_WEAK
from kalidar.retrieval.classical.uniform_layer import decaying_stretch
from kalidar.retrieval.coarse import Binned, Bins
from kalidar.retrieval.elastic.average import AverageSettings, TrailingAverage
from kalidar.retrieval.rom.settings import RangeTimeSettings
from kalidar.retrieval.rom.sweep import Medium

_JUMP_SIGMA = 3.0
_FAINT_EXTINCTION = 1e-4  # 1/m
_NO_CLEAR_AIR = "no clear-air reference: the far end's extinction is that of its slope"


class SweepStart(NamedTuple):
    row: Floats  # as `sweep` takes it
    normalisation: float
    relative_error: float
    flags: int = 0
    notice: str = ""
    calibration: Calibration | None = None


class NearEnd(Stateful):
    """Outward, the normalisation is the system constant."""

    carried = ("_calibrator",)

    def __init__(self, settings: RangeTimeSettings, beam: Beam, bins: Bins, medium: Medium) -> None:
        self._calibrator, self._bins, self._medium = Calibrator(settings, beam), bins, medium
        self._near_depth = settings.near_depth

    def find(self, signal: Signal, samples: Binned) -> SweepStart | str:
        """Or why there is none."""
        if (calibration := self._calibrator.update(signal)) is None:
            return UNCALIBRATED
        site, medium = int(np.argmax(np.isfinite(samples.value))), self._medium
        normalisation = calibration.constant * math.exp(-2 * (self._near_depth or 0.0))
        range_m = self._bins.range_m[site] if self._near_depth is None else medium.width_m[site] / 2
        observed = samples.value[site] / normalisation
        extinction = 0.0
        for _ in range(8):
            particles = observed * math.exp(2 * min(extinction * range_m, 0.5)) - medium.molecular[site]
            extinction = (max(particles, 0.0) / medium.factor[site]) ** (1 / medium.exponent)
        variance = (0.2 * extinction + _FAINT_EXTINCTION) ** 2
        row = np.array([site, range_m + medium.width_m[site] / 2, extinction, variance])
        flags = calibration.flags | Flag.FORWARD
        return SweepStart(
            row, normalisation, calibration.relative_error, flags, calibration.notice, calibration
        )


class FarEnd(Stateful):
    """Inward, the normalisation is signal over backscatter at the far end, over the latest profiles."""

    carried = ("_calibrator", "_average")

    def __init__(self, settings: RangeTimeSettings, beam: Beam, bins: Bins, medium: Medium) -> None:
        self._settings, self._bins, self._medium = settings, bins, medium
        self._calibrator = (
            Calibrator(settings, beam) if settings.molecules and not settings.reference else None
        )
        averaging = AverageSettings(average_profiles=settings.boundary_profiles, average_range=0)
        self._average = TrailingAverage(averaging, beam, bins.gates)

    def find(self, signal: Signal, samples: Binned) -> SweepStart | str:
        mean = self._bins.gather(self._average.add(signal).in_time) or samples
        window, is_clear = self._window(signal, mean)
        boundary = window and self._boundary(mean, window, is_clear)
        if not (window and boundary):
            return TOO_WEAK
        medium, site = self._medium, window.stop - 1
        particles = medium.factor * boundary.extinction**medium.exponent
        depth = boundary.extinction * (self._bins.range_m[site] - self._bins.range_m)
        shape = (particles + medium.molecular)[window] * np.exp(2 * depth[window])
        (normalisation, error), (own, own_error) = (
            _normalisation(each, window, shape) for each in (mean, samples)
        )
        if abs(own - normalisation) > _JUMP_SIGMA * own_error:  # a cloud has come or gone below
            normalisation, error = own, own_error
        if not normalisation > 2 * error:
            return TOO_WEAK
        row = np.array([site, medium.width_m[site] / 2, boundary.extinction, 0.0])
        boundary_error = math.sqrt(boundary.variance) / boundary.extinction if boundary.variance else 0.0
        is_weak = boundary.is_weak or normalisation < 10 * error
        notice = _NO_CLEAR_AIR * (self._settings.molecules and bool(boundary.variance))
        return SweepStart(
            row,
            normalisation,
            math.hypot(error / normalisation, boundary_error),
            Flag.WEAK_REFERENCE * is_weak,
            notice,
        )

    def _window(self, signal: Signal, mean: Binned) -> tuple[slice | None, bool]:
        """And whether it is clear air."""
        calibration = self._calibrator.update(signal) if self._calibrator else None
        if reference_m := self._settings.reference or (calibration and calibration.reference_m):
            start, stop = np.searchsorted(self._bins.range_m, reference_m).tolist()
            if start < stop:
                return slice(start, stop), self._settings.molecules
        return decaying_stretch(mean.value, mean.variance(mean.value), BOUNDARY_SHARE), False

    def _boundary(self, mean: Binned, window: slice, is_clear: bool) -> Boundary | None:
        if is_clear or self._settings.boundary_extinction:
            return Boundary(self._settings.boundary_extinction or 0.0, 0.0)
        return boundary_by_slope(
            self._bins.range_m[window], mean.value[window], mean.variance(mean.value)[window]
        )


def _normalisation(samples: Binned, window: slice, shape: Floats) -> tuple[float, float]:
    value, variance = samples.value[window], samples.variance(samples.value)[window]
    present = np.isfinite(value)
    total = shape[present].sum() or math.nan
    return float(value[present].sum() / total), float(np.sqrt(variance[present].sum()) / total)
