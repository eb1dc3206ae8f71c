"""`rom-forward` and `rom-backward` on a stream: they learn their prior from the latest profiles."""

from typing import ClassVar, TypeVar

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.coarse import Binned, Bins, gate_window
from kalidar.retrieval.divergence import DivergenceMonitor, mark_restarted
from kalidar.retrieval.elastic.cadence import GAP_STEPS, Cadence
from kalidar.retrieval.elastic.reference import given_window
from kalidar.retrieval.rom.boundary import FarEnd, NearEnd, SweepStart
from kalidar.retrieval.rom.identification import SCALE, identify
from kalidar.retrieval.rom.noise import for_shot_noise, for_speckle
from kalidar.retrieval.rom.settings import RangeTimeSettings
from kalidar.retrieval.rom.sweep import FIRST_SITE, Medium, Prior, sweep

_FIRST_PRIOR = Prior(0.2, 1e-5, 0.0)
_SUB_IMAGE = 32  # profiles
_IDENTIFY_AT, _IDENTIFY_EVERY = (4, 12, 24), 48
_PIVOT = 1e-3  # 1/m: the extinction at which the lidar ratio holds, whatever the exponent

SettingsT = TypeVar("SettingsT", bound=RangeTimeSettings)


class RangeTimeMethod(Retrieval[SettingsT]):
    carried: ClassVar[tuple[str, ...]] = (
        *("_end", "_cadence", "_monitor", "_last"),
        *("_samples", "_starts", "_count", "_prior", "_scale"),
    )
    stored_as = (("_cadence", "_pace"),)

    def __init__(self, settings: SettingsT, beam: Beam, direction: int) -> None:
        super().__init__(settings, beam)
        if settings.reference:
            given_window(beam.range_m, settings.reference)
        far_m = max(settings.max_range, settings.reference[1] if settings.reference else 0.0)
        start, stop = gate_window(beam, settings.min_range, far_m)
        size = min(max(round((settings.cell_size or 0) / beam.channel.gate_width_m), 1), (stop - start) // 4)
        bins = self._bins = Bins(beam, np.arange(start, stop + 1, size), settings.molecules)
        factor = _PIVOT ** (1 - settings.exponent) / settings.lidar_ratio.at(bins.range_m)
        self._medium = Medium(
            bins.width_m,
            factor,
            bins.molecular_backscatter,
            settings.exponent,
            direction,
            settings.carry_variance,
        )
        self._end = (NearEnd if direction > 0 else FarEnd)(settings, beam, bins, self._medium)
        self._cadence, self._monitor = Cadence(), DivergenceMonitor()
        self._last = np.full((3, len(bins)), np.nan)
        self._samples, self._starts = np.zeros((_SUB_IMAGE, 3, len(bins))), np.zeros((_SUB_IMAGE, 4))
        given = {name: value for name in Prior._fields if (value := getattr(settings, name)) is not None}
        self._free = [name for name in Prior._fields if name not in given]
        self._free += [SCALE] * (settings.identify_calibration and direction > 0)
        self._prior, self._scale, self._count = np.array(_FIRST_PRIOR._replace(**given)), 1.0, 0

    @property
    def prior(self) -> Prior:
        return Prior(*self._prior.tolist())

    @property
    def has_molecules(self) -> bool:
        return self.settings.molecules

    @property
    def should_match_fernald(self) -> bool:
        own = self.settings
        return (
            own.molecules
            and own.exponent == 1
            and not (own.boundary_extinction or own.near_depth or own.identify_calibration)
        )

    def step(self, *signals: Signal) -> Estimate:
        signal = signals[0]
        binned = self._bins.gather(signal)
        if binned is None or np.isnan(binned.value).all():
            return Estimate.unanswered(self._bins.gates, Flag.NO_DATA)
        if self._cadence.steps_to(signal.time_s) > GAP_STEPS:
            self._last[:] = np.nan
        start = self._end.find(signal, binned)
        if isinstance(start, str):
            return Estimate.unanswered(self._bins.gates, Flag.WEAK_REFERENCE, start)
        self._learn(self._as_gaussian(binned.over(start.normalisation)), start.row)
        scaled = binned.over(start.normalisation * self._scale)
        found = self._filter(scaled, start.row)
        if diverged := self._monitor.diverged(found[2]):
            self._last[:], self._count = np.nan, 0
            found = self._filter(scaled, start.row)
        self._last = found
        estimate = self._estimate(signal, found, start)
        return mark_restarted(estimate) if diverged else estimate

    def _filter(self, binned: Binned, start: Floats) -> Floats:
        found = np.empty_like(self._last)
        sweep(self._as_gaussian(binned), start, self._medium, self.prior, self._last, found)
        return found

    def _as_gaussian(self, binned: Binned) -> Floats:
        if self.settings.noise == "predicted":
            return np.array([binned.value, binned.noise_floor, binned.noise_gain])
        if self.settings.noise == "shot":
            value, variance = for_shot_noise(binned.value, binned.noise_floor, binned.noise_gain)
        else:
            value, variance = for_speckle(binned.value, self.settings.speckle_count)
        return np.array([value, variance, np.zeros(len(value))])

    def _learn(self, samples: Floats, start: Floats) -> None:
        slot, self._count = self._count % _SUB_IMAGE, self._count + 1
        self._samples[slot], self._starts[slot] = samples, start
        if self._free and (self._count in _IDENTIFY_AT or self._count % _IDENTIFY_EVERY == 0):
            rows = np.arange(max(self._count - _SUB_IMAGE, 0), self._count) % _SUB_IMAGE
            prior, self._scale = identify(
                self._samples[rows], self._starts[rows], self._medium, self.prior, self._free
            )
            self._prior = np.array(prior)

    def _estimate(self, signal: Signal, found: Floats, start: SweepStart) -> Estimate:
        medium, (extinction, variance, innovation) = self._medium, found
        per_extinction = medium.factor * np.fmax(np.abs(extinction), 1e-7) ** (medium.exponent - 1)
        backscatter, slope = per_extinction * extinction, medium.exponent * per_extinction
        # An error of the normalisation fades inward and grows outward, as the two-way transmission does.
        steps = np.nan_to_num(extinction * medium.width_m)[:: medium.direction]
        growth = np.exp(2 * medium.direction * np.cumsum(steps)[:: medium.direction] / medium.exponent)
        error = np.hypot(
            slope * np.sqrt(variance), start.relative_error * growth * (backscatter + medium.molecular)
        )
        is_behind = medium.direction * (np.arange(len(error)) - start.row[FIRST_SITE]) < 0
        reason = np.where(is_behind, Flag.NO_DATA, Flag.DIVERGED) | Flag.NO_ANSWER
        flags = (start.flags | reason * np.isnan(extinction)).astype(np.uint16)
        per_bin = {"backscatter": backscatter, "backscatter_error": error, "innovation": innovation}
        estimate = self._bins.estimate(
            signal, per_bin | {"extinction": extinction, "extinction_error": error / slope}, flags
        )
        if start.calibration:
            start.calibration.describe(estimate)
        estimate.notice = start.notice
        if medium.direction > 0:
            near_loss = np.exp(2 * (self.settings.near_depth or 0.0))
            estimate.per_profile["calibration"] = float(start.normalisation * self._scale * near_loss)
        return estimate


class RomForward(RangeTimeMethod[RangeTimeSettings]):
    settings_type = RangeTimeSettings

    def __init__(self, settings: RangeTimeSettings, beam: Beam) -> None:
        super().__init__(settings, beam, 1)


class RomBackward(RangeTimeMethod[RangeTimeSettings]):
    settings_type = RangeTimeSettings

    def __init__(self, settings: RangeTimeSettings, beam: Beam) -> None:
        super().__init__(settings, beam, -1)
