"""A channel's traces with the stated corrections, their mean, and the noise of that mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.correction.detector import clipped_gates, gate_time_s, live_fraction, shift_samples
from kalidar.model.arrays import Floats, Mask
from kalidar.model.corrections import Corrections
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode
from kalidar.quality.outcome import Undecidable

_NOISE_NEIGHBOURS = 12  # blocks on each side
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


def usable_trace(channel: Channel, profile: Profile) -> Trace | None:
    trace = profile.traces.get(channel.id)
    return trace if trace and trace.shots != 0 and not trace.flags & TraceFlag.DAMAGED else None


def per_shot(channel: Channel, trace: Trace, corrections: Corrections) -> Floats:
    """Free of dead time and of the stated dark signal, at its true range. NaN where it is saturated."""
    values = trace.signal.astype(float)
    if channel.mode is Mode.PHOTON_COUNTING:
        values /= trace.shots or 1
        if trace.shots and corrections.dead_time:
            values /= live_fraction(values / gate_time_s(channel.gate_width_m), corrections.dead_time)
    elif channel.mode is Mode.ANALOG:
        full_scale_mv = float(channel.details.get("input_range_mv", 0.0))
        clipped = clipped_gates(values, full_scale_mv, bool(trace.flags & TraceFlag.CLIPPED))
        if clipped is not None:
            values[clipped] = np.nan
    for table in filter(None, (corrections.dark, corrections.afterpulse)):
        values -= table.at(channel.range_m)
    return shift_samples(values, corrections.zero_bin) if corrections.zero_bin else values


@dataclass(frozen=True, eq=False)
class Traces:
    channel: Channel
    values: Floats  # (profiles, gates), per shot
    shots: Floats

    @classmethod
    def of(cls, channel: Channel, profiles: Sequence[Profile], corrections: Corrections) -> "Traces":
        traces = [trace for profile in profiles if (trace := usable_trace(channel, profile))]
        if not traces:
            raise Undecidable("no profile holds this channel")
        values = np.array([per_shot(channel, trace, corrections) for trace in traces])
        return cls(channel, values, np.array([trace.shots or 1 for trace in traces], float))

    def __len__(self) -> int:
        return len(self.shots)

    def only(self, kept: Mask) -> "Traces":
        return Traces(self.channel, self.values[kept], self.shots[kept])

    @property
    def mean(self) -> Floats:
        """NaN where any profile has none: the others alone would be the weaker ones."""
        return self.shots @ self.values / self.shots.sum()

    def background(self, beam: Beam) -> tuple[float, float]:
        """Of the mean, and its standard error. The return that is left in the far gates stays out of it."""
        from kalidar.correction.background import BackgroundFit  # its compiler would delay the first window

        if self.channel.mode.is_range_corrected:
            return 0.0, 0.0
        mean = self.mean
        far = Blocks.even(len(mean) // 2, len(mean), max(len(mean) // 32, 4))
        levels = far.mean(mean)
        if np.isfinite(levels).sum() < 4:
            raise Undecidable("its far gates are saturated or missing, so the background is unknown")
        gain = 1 / self.shots.sum() if self.channel.mode is Mode.PHOTON_COUNTING else 0.0
        noise = float(np.nanmedian(block_noise(levels)) ** 2 * far.sizes.mean())
        floor = max(noise - gain * float(np.nanmedian(levels)), 0.0)
        fitted = BackgroundFit(beam, beam.range_m).fit(mean, floor, gain, max(noise, gain**2, 1e-24))
        if fitted is None:
            raise Undecidable("its far gates are saturated or missing, so the background is unknown")
        return fitted.level, float(np.sqrt(fitted.variance))


def blocks_of(channel: Channel, length_m: float, top_m: float = np.inf) -> Blocks:
    """From range 0 up. All have the same number of gates."""
    first, stop = np.searchsorted(channel.range_m, [0.0, top_m], side="right").tolist()
    edges = np.arange(first, stop + 1, max(round(length_m / channel.gate_width_m), 1))
    if len(edges) < 5:
        raise Undecidable("it has too few gates")
    return Blocks(edges)


def block_noise(values: Floats) -> Floats:
    """Each block's standard error, from the second differences around it. A median passes over layers."""
    squares = np.pad(np.diff(values, 2) ** 2 / 6, _NOISE_NEIGHBOURS + 1, mode="reflect")
    around = np.ma.masked_invalid(sliding_window_view(squares, 2 * _NOISE_NEIGHBOURS + 1))
    typical = np.ma.median(around, axis=1)[:, np.newaxis] / _MEDIAN_SQUARE
    # Among sparse counts the median is 0. Otherwise the mean of all but the outliers is the steadier figure.
    steady = np.ma.masked_where((around > 12 * typical) & (typical > 0), around).mean(axis=1)
    noise: Floats = np.sqrt(steady.filled(np.nan))
    return noise
