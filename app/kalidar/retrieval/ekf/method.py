"""What the whole-profile filters do on a real stream, where the thesis's fixed priors do not fit.

Real backscatter spans four decades, so every prior here is relative to the cell's own value.
"""

import math
from typing import ClassVar, TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats, Mask
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.settings import setting
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.calibrator import UNCALIBRATED, Calibration, Calibrator, stated_constant
from kalidar.retrieval.coarse import Binned
from kalidar.retrieval.divergence import DivergenceMonitor, mark_restarted
from kalidar.retrieval.ekf.jumps import Jumps, find_jumps
from kalidar.retrieval.ekf.layout import LayoutSettings, lay_out
from kalidar.retrieval.ekf.profile_filter import LIDAR_RATIO, ProfileFilter
from kalidar.retrieval.kalman import Analysis

_MEMORY_S = 1800.0  # over this time the lidar ratio drifts back to what was assumed
_TRANSITION_WITHOUT_CONSTANT = 0.8  # per profile
_HELD_SHARE = 1e-3
_SHORTEST_STEP_S = 2.0
_FAINT_BACKSCATTER = 2e-7  # 1/(m sr); even an empty cell may change as one with this much does
_UNKNOWN_BACKSCATTER = 2e-6  # 1/(m sr), the prior sigma of a cell never seen
_EDGE_WEIGHT = 3.0  # a layer's edge moves, so it changes more than its value alone suggests
_SOUND_RATIOS_SR = (0.5, 600.0)
_DEEPEST_CELL = 5.0  # optical depth
_GAIN_SIDE = 100


class EkfSettings(LayoutSettings):
    lidar_ratio_uncertainty: float = setting(
        0.4, "Relative uncertainty of the lidar ratio before any data", ge=0, le=1, advanced=True
    )
    variability: float = setting(0.05, "Relative change of backscatter expected in a minute", gt=0, le=10)


EkfSettingsT = TypeVar("EkfSettingsT", bound=EkfSettings)


class WholeProfileMethod(Retrieval[EkfSettingsT]):
    """Either each cell's extinction is free, or the lidar ratio that all cells share."""

    free_extinction: ClassVar[bool]
    states_per_cell: ClassVar[int]
    carried: ClassVar[tuple[str, ...]] = ("_calibrator", "_monitor", "_filter", "_time_s")

    def __init__(self, settings: EkfSettingsT, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        self._bins, self._cells = lay_out(settings, self.beam, self.states_per_cell)
        self._range_m = self._per_cell(self._bins.range_m)
        ratio_sr = settings.lidar_ratio.at(self._range_m)
        self._assumed_ratio_sr = float(ratio_sr[0])
        self._filter = ProfileFilter(self._cells, self.free_extinction, ratio_sr / ratio_sr[0])
        # A ceilometer's constant is too uncertain for the lidar ratio to be observable.
        self._held = self.beam.channel.is_ceilometer and settings.molecules and not settings.calibration
        self._free_share = _HELD_SHARE if self._held else settings.lidar_ratio_uncertainty
        self._calibrator = Calibrator(settings, self.beam)
        self._monitor = DivergenceMonitor()
        self._time_s = math.nan

    @property
    def has_molecules(self) -> bool:
        return self.settings.molecules

    @property
    def should_match_fernald(self) -> bool:
        """With a known constant it measures the lidar ratio that Fernald assumes."""
        return self._held or (
            self.settings.molecules and not stated_constant(self.settings.calibration, self.beam)
        )

    def step(self, *signals: Signal) -> Estimate:
        signal = signals[0]
        samples = self._bins.gather(signal)
        if samples is None:
            return Estimate.unanswered(self._bins.gates, Flag.NO_DATA)
        calibration = self._calibrator.update(signal)
        if calibration is None:
            return Estimate.unanswered(self._bins.gates, Flag.WEAK_REFERENCE, UNCALIBRATED)
        samples = samples.over(calibration.constant)
        with np.errstate(all="ignore"):  # a filter that overflows has diverged, which is tested for
            estimate = self._advance(signal, samples, calibration)
            if estimate is not None:
                return estimate
            restarted = self._advance(signal, samples, calibration)
        return mark_restarted(restarted or Estimate.unanswered(self._bins.gates, Flag.DIVERGED))

    def _advance(self, signal: Signal, samples: Binned, calibration: Calibration) -> Estimate | None:
        """None where the filter diverged; the next call then starts it afresh."""
        step_s = signal.time_s - self._time_s
        if step_s < _MEMORY_S:
            self._forecast(max(step_s, _SHORTEST_STEP_S), calibration)
        else:
            self._start(calibration)
        self._time_s = signal.time_s
        if calibration.reference_m and self.settings.molecules:
            clear = (self._range_m > calibration.reference_m[0]) & (
                self._range_m < calibration.reference_m[1]
            )
            self._reinitialise(clear, 0.0, 0.0)
        jumps = find_jumps(self._filter, samples)
        hidden = np.arange(len(self._cells)) >= jumps.visible_cells
        self._reinitialise(
            jumps.jumped, jumps.backscatter, (0.5 * jumps.backscatter) ** 2 + 4 * jumps.noise_variance
        )
        self._reinitialise(hidden, 0.0, _UNKNOWN_BACKSCATTER**2)

        observed = samples.value.reshape(self._cells.step.shape).copy()
        observed[hidden | np.isnan(observed).any(axis=1)] = np.nan
        innovation, analysis = self._update(observed, samples)
        innovation = np.where(jumps.jumped[:, None], jumps.innovation[:, None], innovation)
        # Hidden cells count as well fitted, or the few cells below a fog would raise the alarm.
        if self._monitor.diverged(np.nan_to_num(innovation, posinf=np.inf)) or not self._is_sound():
            self._time_s = math.nan
            return None
        estimate = self._estimate(signal, innovation, jumps, calibration)
        estimate.gain = analysis.thinned_gain(_GAIN_SIDE)
        return estimate

    def _start(self, calibration: Calibration) -> None:
        first_guess = np.zeros(len(self._cells))
        if calibration.mean_solution and not calibration.flags & Flag.FORWARD:
            mean, error = (
                self._per_cell(self._bins.mean(calibration.mean_solution[name]))
                for name in ("backscatter", "backscatter_error")
            )
            first_guess = np.where(np.abs(mean) > 2 * error, mean, 0.0)
        self._monitor.reset()
        self._filter.start(self._prior_mean(), self._prior_variance())
        everywhere = np.ones(len(self._cells), bool)
        self._reinitialise(everywhere, first_guess, (0.5 * first_guess) ** 2 + _UNKNOWN_BACKSCATTER**2)

    def _forecast(self, step_s: float, calibration: Calibration) -> None:
        """Backscatter walks at random; all else is a Gauss-Markov process about what was assumed."""
        transition = math.exp(-step_s / _MEMORY_S)
        if calibration.relative_error:
            # With a fitted constant the lidar ratio is all but unobservable. What the linearised filter
            # seems to learn of it is mostly its own noise, which must not be allowed to add up.
            transition = min(transition, _TRANSITION_WITHOUT_CONSTANT)
        walk = self._filter.vector(
            self.settings.variability**2 * step_s / 60 * self._process_noise_scale() ** 2
        )
        noise = walk + (1 - transition**2) * self._prior_variance()
        self._filter.forecast(noise, self._filter.vector(1.0, transition, transition), self._prior_mean())

    def _prior_mean(self) -> Floats:
        return self._filter.vector(lidar_ratio=self._assumed_ratio_sr)

    def _prior_variance(self) -> Floats:
        ratio_sigma = self._free_share * self._assumed_ratio_sr
        sigma = self._filter.vector(
            extinction=ratio_sigma * self._filter.backscatter,
            lidar_ratio=0.0 if self.free_extinction else ratio_sigma,
        )
        return sigma**2

    def _reinitialise(self, cells: Mask, backscatter: Floats | float, variance: Floats | float) -> None:
        free_variance = (self._free_share * self._assumed_ratio_sr * backscatter) ** 2
        vector = self._filter.vector
        self._filter.reset(vector(cells, cells) > 0, vector(backscatter), vector(variance, free_variance))

    def _update(self, observed: Floats, samples: Binned) -> tuple[Floats, Analysis]:
        return self._update_filter(self._filter, observed, samples)

    def _update_filter(
        self, which: ProfileFilter, observed: Floats, samples: Binned
    ) -> tuple[Floats, Analysis]:
        noise = samples.variance(which.power().ravel()).reshape(observed.shape)
        # Where neighbouring cells differ, a slope within the cell is more likely a gradient than attenuation.
        unevenness = (which.sensitivity().mean(axis=1) * _step_to_neighbours(which.backscatter)) ** 2
        slope_weight = np.nan_to_num(1 / np.sqrt(1 + unevenness / noise.mean(axis=1)))
        return which.update(observed, noise, slope_weight)

    def _process_noise_scale(self) -> Floats:
        """The backscatter to which each cell's changes are proportional."""
        backscatter = self._filter.backscatter
        return np.abs(backscatter) + _EDGE_WEIGHT * _step_to_neighbours(backscatter) + _FAINT_BACKSCATTER

    def _is_sound(self) -> bool:
        depth = np.abs(self._filter.extinction) * self._cells.step.sum(axis=1)
        return bool(
            np.isfinite(self._filter.covariance.diagonal()).all()
            and depth.max() < _DEEPEST_CELL
            and _SOUND_RATIOS_SR[0] < self._filter.state[LIDAR_RATIO] < _SOUND_RATIOS_SR[1]
        )

    def _results(self) -> dict[str, tuple[Floats, Floats]]:
        """Value and variance of each quantity, per cell."""
        own = self._filter
        results = {
            "backscatter": (own.backscatter, own.backscatter_variance),
            "extinction": (own.extinction, own.extinction_variance),
        }
        if not self.free_extinction:
            results["lidar_ratio"] = (
                own.lidar_ratio,
                own.covariance[LIDAR_RATIO, LIDAR_RATIO] * own.ratio_shape**2,
            )
        return results

    def _estimate(
        self, signal: Signal, innovation: Floats, jumps: Jumps, calibration: Calibration
    ) -> Estimate:
        per_cell: dict[str, Floats] = {}
        whole = self._filter.backscatter + self._cells.molecular_backscatter.mean(axis=1)
        assumed = self.settings.lidar_ratio_uncertainty * self._filter.lidar_ratio
        by_constant = {
            "backscatter": calibration.relative_error * whole,
            "extinction": calibration.relative_error * whole * self._filter.lidar_ratio,
            "lidar_ratio": assumed * bool(calibration.relative_error or self._held),  # the fit has assumed it
        }
        for name, (value, own_variance) in self._results().items():
            variance = own_variance + by_constant[name] ** 2
            # A gate differs from its cell's mean as a straight line through the cell would.
            within_cell = 0.0 if name == "lidar_ratio" else _step_to_neighbours(value) ** 2 / 12
            per_cell |= {name: value, f"{name}_error": np.sqrt(np.maximum(variance, 0.0) + within_cell)}
        samples = self.settings.undersampling
        per_bin = {name: np.repeat(values, samples) for name, values in per_cell.items()}
        flags = np.full(innovation.size, calibration.flags, np.uint16)
        flags[np.isnan(innovation.ravel())] |= Flag.NO_ANSWER.bit
        flags[jumps.visible_cells * samples :] |= Flag.ABOVE_OPAQUE_CLOUD.bit
        estimate = self._bins.estimate(signal, per_bin | {"innovation": innovation.ravel()}, flags)
        calibration.describe(estimate)
        return estimate

    def _per_cell(self, per_sample: Floats) -> Floats:
        return per_sample.reshape(self._cells.step.shape).mean(axis=1)


def _step_to_neighbours(values: Floats) -> Floats:
    """The larger of the differences to the cells on either side."""
    steps = np.abs(np.diff(values, prepend=values[0], append=values[-1]))
    return np.maximum(steps[:-1], steps[1:])
