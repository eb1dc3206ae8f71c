"""Raw traces as an oscilloscope would show them, and the figures by which a beam is aligned."""

import math
from dataclasses import dataclass

import numpy as np

from kalidar.correction.detector import gate_time_s, live_fraction, shift_samples
from kalidar.correction.gluing import highest_glued_hz
from kalidar.model.arrays import Floats, Mask
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Trace
from kalidar.model.setup import Channel, Mode

_FAR_SHARE = 0.2
_LOWEST_SHARE = 0.2  # of the highest rate that is glued
_LEAST_ANALOG_SNR = 5.0
_LEAST_GATES = 10


@dataclass(frozen=True, eq=False)
class RawTrace:
    channel: Channel
    values: Floats
    unit: str

    @classmethod
    def of(cls, channel: Channel, trace: Trace) -> "RawTrace":
        values = trace.signal.astype(float)
        if channel.mode is not Mode.PHOTON_COUNTING:
            return cls(channel, values, channel.mode.unit)
        if not trace.shots:
            return cls(channel, values, "counts")
        return cls(channel, values / (1e6 * trace.shots * gate_time_s(channel.gate_width_m)), "MHz")

    @property
    def far(self) -> Floats:
        far = self.values[-max(int(_FAR_SHARE * len(self.values)), 2) :]
        return far[np.isfinite(far)]

    @property
    def background(self) -> float:
        far = self.far
        return 0.0 if self.channel.mode.is_range_corrected or not len(far) else float(far.mean())

    def signal_within(self, window_m: tuple[float, float]) -> float:
        """The mean above the background; NaN if the window holds no gate."""
        inside = self.values[(self.channel.range_m >= window_m[0]) & (self.channel.range_m <= window_m[1])]
        inside = inside[np.isfinite(inside)]
        return float(inside.mean()) - self.background if len(inside) else math.nan


@dataclass(frozen=True, eq=False)
class Gluing:
    """Both above their background, gate by gate, with the stated zero bins and dead time."""

    analog_mv: Floats
    rate_mhz: Floats
    region: Mask  # where the counter is linear and the analog signal clear of its noise
    range_m: tuple[float, float] | None
    mhz_per_mv: float


def gluing(analog: RawTrace, counter: RawTrace, of_analog: Corrections, of_counter: Corrections) -> Gluing:
    corrected = counter.values / live_fraction(1e6 * counter.values, of_counter.dead_time)
    sky_mhz = RawTrace(counter.channel, corrected, counter.unit).background
    rate_mhz = shift_samples(corrected - sky_mhz, of_counter.zero_bin)
    analog_mv = shift_samples(analog.values - analog.background, of_analog.zero_bin)
    headroom_mhz = 1e-6 * highest_glued_hz(of_counter.dead_time) - sky_mhz
    # By the neighbours' rate: a gate's own would select its noise and bias the ratio.
    around = (np.roll(rate_mhz, 2) + np.roll(rate_mhz, -2)) / 2
    noise_mv = float(analog.far.std()) if len(analog.far) else math.inf
    region = (around < headroom_mhz) & (around > _LOWEST_SHARE * headroom_mhz) & np.isfinite(rate_mhz)
    region &= analog_mv > _LEAST_ANALOG_SNR * noise_mv
    region[: int(np.argmax(np.nan_to_num(analog_mv)))] = False  # the climb before the peak is too steep
    if region.sum() < _LEAST_GATES:
        return Gluing(analog_mv, rate_mhz, np.zeros_like(region), None, math.nan)
    bottom_m, top_m = np.percentile(analog.channel.range_m[region], [2, 98]).tolist()
    scale = float(rate_mhz[region].sum() / analog_mv[region].sum())
    return Gluing(analog_mv, rate_mhz, region, (bottom_m, top_m), scale)
