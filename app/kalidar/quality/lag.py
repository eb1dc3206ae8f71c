"""The lag of an analog channel behind its counter, from the shot noise that they share."""

import math
from collections.abc import Sequence

import numpy as np

from kalidar.correction.calibration.pairing import same_light
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Chart, Figure, Outcome, Series, Test, Undecidable, Verdict
from kalidar.quality.traces import usable_trace

_MOST_LAG = 40  # gates
_MOST_PROFILES = 60
_TREND_GATES, _SPREAD_GATES = 7, 31
_LEAST_COUNTS = 2.0  # in a gate; fewer leave the analog signal nothing but its amplifier's noise
_SIGNIFICANT = 6.0  # standard errors, for a peak that is picked among many lags


def detector_pairs(setup: Setup) -> list[tuple[Channel, Channel]]:
    """Each analog channel with the counter of the same light."""
    analog = (channel for channel in setup.channels if channel.mode is Mode.ANALOG)
    return [(channel, counter) for channel in analog if (counter := same_light(setup, channel))]


def lag_test(
    analog: Channel, counter: Channel, profiles: Sequence[Profile], stated_gates: float, limits: Limits
) -> Outcome:
    """`stated_gates` is the analog channel's zero bin less the counter's."""
    both = [(usable_trace(analog, each), usable_trace(counter, each)) for each in profiles]
    rows = [(first.signal, second.signal) for first, second in both if first and second][:_MOST_PROFILES]
    if not rows or len(analog.range_m) < 2 * (_MOST_LAG + _SPREAD_GATES):
        raise Undecidable(f"there are too few profiles or gates of it and {counter.id}")
    millivolts, counts = (np.nan_to_num(np.array(each, float)) for each in zip(*rows, strict=True))
    lags = np.arange(-_MOST_LAG, _MOST_LAG + 1)
    correlation, samples = _correlation(millivolts, counts, lags)
    best = 1 + int(np.argmax(correlation[1:-1]))
    elsewhere = correlation[np.abs(lags - lags[best]) > _TREND_GATES]
    noise = math.sqrt(max(float(np.mean(elsewhere**2)), 1 / max(samples, 1)))
    series = (Series(f"with {counter.id}", lags.astype(float), correlation),)
    allowed = ((stated_gates - limits.lag_error, stated_gates + limits.lag_error),)
    charts = (
        Chart("Lag of the analog signal [gates]", "Correlation", series, None, False, allowed, "stated"),
    )
    peak = Figure("correlation", "Correlation", correlation[best], "", f"above {_SIGNIFICANT * noise:.2g}")
    if not correlation[best] > _SIGNIFICANT * noise:
        reason = f"it shares no noise with {counter.id}: too little light, or they see different tubes"
        return Outcome(Test.LAG, analog.id, Verdict.UNDECIDED, reason, len(rows), (peak,), charts)

    before, top, after = correlation[best - 1 : best + 2]
    # A lag between two gates shares the correlation between them, above the level of the far neighbour.
    lag = lags[best] + (after - before) / (top + max(before, after) - 2 * min(before, after))
    is_right = abs(lag - stated_gates) <= limits.lag_error
    reason = f"it lags {lag:z.1f} gates behind {counter.id}, " + (
        "as stated" if is_right else f"but its zero_bin allows for {stated_gates:g}"
    )
    figures = (
        Figure("lag_gates", "Lag", lag, "gates", f"{stated_gates:g} ± {limits.lag_error:g}"),
        Figure("lag_m", "In range", lag * analog.gate_width_m, "m"),
        peak,
    )
    verdict = Verdict.PASS if is_right else Verdict.FAIL
    return Outcome(Test.LAG, analog.id, verdict, reason, len(rows), figures, charts)


def _correlation(millivolts: Floats, counts: Floats, lags: Numbers) -> tuple[Floats, int]:
    """At each lag, and the number of samples behind it."""
    lit = _running_mean(counts, _SPREAD_GATES) > _LEAST_COUNTS
    lit[:, :_SPREAD_GATES] = lit[:, -_MOST_LAG - _TREND_GATES :] = False
    if not lit.any():
        return np.zeros(len(lags)), 0
    analog, counted = _noise_of(millivolts), _noise_of(counts)[lit]
    shifted = (np.roll(analog, -lag, axis=1)[lit] for lag in lags)
    products = [each @ counted / (np.linalg.norm(each) * np.linalg.norm(counted) or 1.0) for each in shifted]
    return np.array(products), len(counted)


def _noise_of(values: Floats) -> Floats:
    """Less a running mean, in units of its local spread, and clipped so that no cloud's edge dominates."""
    if len(values) > 3:  # pickup and the overlap's climb are in every profile
        values = values - values.mean(axis=0)
    noise = values - _running_mean(values, _TREND_GATES)
    noise -= _running_mean(noise, _TREND_GATES)  # once leaves the curvature of a strong signal
    spread = np.sqrt(np.maximum(_running_mean(noise**2, _SPREAD_GATES), 0.0))
    return np.clip(noise / np.where(spread > 0, spread, np.inf), -3.0, 3.0)


def _running_mean(values: Floats, gates: int) -> Floats:
    padded = np.pad(values, ((0, 0), (gates // 2, gates // 2)), mode="edge")
    return np.array([np.convolve(row, np.ones(gates) / gates, "valid") for row in padded])
