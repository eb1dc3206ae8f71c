"""The textbook Raman method (Ansmann et al., 1990 and 1992), on a fixed average in time and range.

    extinction = -(d/dr ln Raman) / (1 + k)
    1 + b / bm = (elastic / Raman) exp((1 - k) tau), scaled to 1 in the reference

The line is fitted to the return itself and divided by its mean, which needs no logarithm of a count of zero.
"""

import math

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.paired.refusal import refusal
from kalidar.retrieval.paired.returns import LatestProfiles, Returns
from kalidar.retrieval.paired.windows import along_range, random_error, running_mean, window_sums
from kalidar.retrieval.raman.path import ELASTIC, RAMAN, RamanPath
from kalidar.retrieval.raman.product import raman_estimate
from kalidar.retrieval.raman.reference import NO_REFERENCE, Reference, find_reference
from kalidar.retrieval.raman.settings import ClassicalSettings
from kalidar.retrieval.raman.stretch import USUAL_SR, Stretch, cloudiness, find_stretch, without_spikes

_LEAST_SNR = 3.0
_WEAK_REFERENCE = 0.1


class RamanClassical(Retrieval[ClassicalSettings]):
    settings_type = ClassicalSettings
    carried = ("_latest",)

    def __init__(self, settings: ClassicalSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._beams = beams
        self._path = RamanPath(settings, *beams)
        self._half = max(1, int(settings.average_range / self._path.cells.width_m / 2))
        self._latest = LatestProfiles(settings.average_profiles)

    def step(self, *signals: Signal) -> Estimate:
        path = self._path
        returns = self._latest.add(without_spikes(path.gather(signals)), signals[0].time_s)
        stretch = find_stretch(path, returns)
        reference = stretch and find_reference(path, returns, stretch)
        if not (stretch and reference):
            weakest = RAMAN if signals[0].shots else ELASTIC
            cause = NO_REFERENCE if stretch else ""
            return refusal(path.cells.gates, self._beams[weakest], signals[weakest], cause)
        returns.value[:, : stretch.first] = returns.value[:, stretch.stop :] = np.nan
        mean = along_range(returns, self._half)
        lost = ~(mean.value[RAMAN] > _LEAST_SNR * random_error(mean)[RAMAN])
        mean.value[:, lost] = np.nan

        backscatter = self._backscatter(mean, reference)
        extinction = self._extinction(returns, mean, stretch, backscatter[0])
        ratio = extinction[0] / np.where(backscatter[0] > 2 * backscatter[1], backscatter[0], np.nan)
        ratio_errors = np.hypot(extinction[1:], ratio * backscatter[1:]) / backscatter[0]
        blur = self._blur(returns, mean, reference)
        backscatter[2], extinction[2] = np.hypot([backscatter[2], extinction[2]], [blur, USUAL_SR * blur])
        parts = np.stack([backscatter, extinction, np.array([ratio, *ratio_errors])], axis=1)

        flags = np.zeros(len(lost), np.uint16)
        if not reference.is_even or reference.error > _WEAK_REFERENCE:
            flags |= Flag.WEAK_REFERENCE.bit
        if stretch.full > stretch.first:  # the line reaches this far down
            flags[: stretch.full + self._half] |= Flag.INCOMPLETE_OVERLAP.bit
        returns.flags[: stretch.first] |= Flag.INCOMPLETE_OVERLAP.bit
        returns.flags[lost & returns.present] |= Flag.LOW_SNR.bit
        return raman_estimate(path, returns, stretch, reference, parts, flags)

    def _backscatter(self, mean: Returns, reference: Reference) -> Floats:
        """Value, error and systematic error."""
        path, window = self._path, reference.cells
        elastic, raman = mean.value
        plain = elastic / raman / math.exp(reference.log_ratio)
        # The Raman return's own fall gives the optical depth, from the reference to each cell.
        k = self._k(path.molecular_backscatter * (plain - 1))
        known = np.isfinite(raman)
        fall = -np.diff(np.interp(path.range_m, path.range_m[known], np.log(raman[known])), prepend=np.nan)
        depth, differential = np.nancumsum([fall / (1 + k), fall * (1 - k) / (1 + k)], axis=1)
        ratio = plain * np.exp(differential - differential[window].mean())

        noise = random_error(mean)
        error = np.hypot(noise[ELASTIC] / raman / math.exp(reference.log_ratio), ratio * noise[RAMAN] / raman)
        in_reference = np.nanmean(mean.shifts[..., window], axis=-1) / np.nanmean(
            mean.value[:, window], axis=-1
        )
        relative = mean.shifts / np.maximum(mean.value, noise) - in_reference[..., None]
        shares = [
            np.sqrt(((relative[:, ELASTIC] - relative[:, RAMAN]) ** 2).sum(axis=0)),
            path.k_uncertainty * (depth - depth[window].mean()),
            np.full(len(ratio), reference.unseen),
        ]
        systematic = np.hypot(ratio * np.linalg.norm(shares, axis=0), path.density_uncertainty * (ratio - 1))
        parts = np.array([ratio - 1, np.hypot(error, ratio * reference.error), systematic])
        return parts * path.molecular_backscatter

    def _extinction(self, returns: Returns, mean: Returns, stretch: Stretch, backscatter: Floats) -> Floats:
        """Value, error and systematic error."""
        path, level = self._path, mean.value[RAMAN]
        line = _Line(returns.present, self._half, path.cells.width_m)
        k = self._k(backscatter)
        scale = 1 / ((1 + k) * level)
        extinction = -line.slope(returns.value[RAMAN]) * scale

        def effect(shift: Floats) -> Floats:
            """Of a shift of the return, through both its slope and its mean."""
            return line.slope(shift) * scale + extinction * shift / level

        variance = mean.variance(mean.value)[RAMAN] * line.count / line.spread
        error = np.hypot(np.sqrt(variance) * scale, effect(returns.background[RAMAN]))
        causes = [
            extinction * path.k_uncertainty / (1 + k),
            path.slope_uncertainty / (1 + k),
            line.slope(stretch.hidden_loss(path, backscatter)) / (1 + k),
            *(effect(shift) for shift in returns.shifts[:, RAMAN]),
        ]
        return np.array([extinction, error, np.linalg.norm(causes, axis=0)])

    def _blur(self, returns: Returns, mean: Returns, reference: Reference) -> Floats:
        """How far the backscatter within a window departs from its mean, beyond the noise."""
        fine = along_range(returns, self._half // 4)
        ratio, noise = mean.value[ELASTIC] / mean.value[RAMAN], random_error(fine) ** 2
        departure = (fine.value[ELASTIC] - ratio * fine.value[RAMAN]) ** 2
        excess = (departure - noise[ELASTIC] - ratio**2 * noise[RAMAN]) / mean.value[RAMAN] ** 2
        spread = np.sqrt(np.maximum(running_mean(excess, self._half // 2), 0.0))
        return self._path.molecular_backscatter * spread / math.exp(reference.log_ratio)

    def _k(self, backscatter: Floats) -> Floats:
        return self._path.k(np.maximum(cloudiness(self._path, backscatter), self._path.iciness))


class _Line:
    """A least-squares line through the cells that are present, in a window about each cell."""

    def __init__(self, present: np.ndarray, half: int, width_m: float) -> None:
        self._blank, self._half = np.where(present, 0.0, np.nan), half
        self._range_m = width_m * np.arange(len(present))
        self.count = self._sum(np.ones(len(present)))
        self._middle_m = self._sum(self._range_m) / self.count
        spread = self._sum(self._range_m**2) - self.count * self._middle_m**2
        self.spread = np.where(self.count > 1, spread, np.nan)  # of the ranges, squared and summed

    def slope(self, values: Floats) -> Floats:
        return (self._sum(values * self._range_m) - self._middle_m * self._sum(values)) / self.spread

    def _sum(self, values: Floats) -> Floats:
        return window_sums(values + self._blank, self._half, self._half)
