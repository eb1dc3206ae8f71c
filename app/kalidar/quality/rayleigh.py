"""The Rayleigh fit: does the signal follow clean air somewhere, and nowhere nearer fall below it?

The scattering ratio R = signal / return of clean air is scaled to 1 in a window. Nearer to the lidar,
particles add backscatter and have not yet taken their share of the light, so both make R > 1. Only the
instrument can make R < 1 there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.detector import gate_time_s
from kalidar.model.arrays import Floats
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Profile
from kalidar.model.setup import Mode
from kalidar.quality.clean_air import clean_air_return, clear_sky
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Chart, Figure, Outcome, Series, Test, Undecidable, Verdict, km
from kalidar.quality.traces import Traces, block_noise, blocks_of

_BLOCK_M, _STRETCH_M, _TOP_M, _SHOWN_M = 100.0, 1000.0, 30e3, 16e3
_WINDOWS_M = (2e3, 3e3, 4e3, 6e3)
_AIR_ERROR_OVER_M = 5e3
_FREE_AIR_M = 5e3  # of height; beneath it, a signal that fits nowhere may just be aerosol
_BUSY_COUNTER_HZ = 5e6  # a usual dead time of 4 ns loses 2 % here
_LEAST_BLOCKS = 8


@dataclass(frozen=True)
class _Window:
    blocks: slice
    bottom_m: float
    top_m: float
    level: float
    error: float  # of the level, relative
    slope_sigmas: float
    curvature_sigmas: float
    durbin_watson: float

    def is_level(self, limits: Limits) -> bool:
        low, high = limits.durbin_watson
        bend = max(abs(self.slope_sigmas), abs(self.curvature_sigmas))
        return bend <= limits.rayleigh_sigmas and low <= self.durbin_watson <= high


class _Ratio:
    """The scattering ratio of a mean signal in blocks, before it is scaled."""

    def __init__(self, traces: Traces, beam: Beam, corrections: Corrections, limits: Limits) -> None:
        self.limits = limits
        blocks = blocks_of(beam.channel, _BLOCK_M, _TOP_M)
        self.range_m, self.height_m = blocks.mean(beam.range_m), blocks.mean(beam.height_m)
        self.block_m = float(blocks.sizes[0]) * beam.channel.gate_width_m
        self.clean_air = blocks.mean(clean_air_return(beam) * beam.range_m**2)
        background, background_error = traces.background(beam)
        if corrections.background is not None and not beam.channel.mode.is_range_corrected:
            per_profile = traces.shots.mean() if beam.channel.mode is Mode.PHOTON_COUNTING else 1.0
            background, background_error = corrections.background / per_profile, 0.0
        spreading = np.ones(len(beam.range_m)) if beam.channel.mode.is_range_corrected else beam.range_m**2
        if corrections.overlap:
            spreading = spreading / np.maximum(corrections.overlap.at(beam.range_m), 1e-3)
        self.raw = blocks.mean(traces.mean)
        self.value = blocks.mean((traces.mean - background) * spreading) / self.clean_air
        self.noise = block_noise(self.value)
        self.shared = background_error * blocks.mean(spreading) / self.clean_air  # the background's error
        self.air_error = limits.air_error if limits.air_error is not None else 0.01 if beam.sounding else 0.03

    def blocks_within(self, bottom_m: float, top_m: float) -> slice:
        return slice(*np.searchsorted(self.range_m, [bottom_m, top_m]).tolist())

    def window(self, blocks: slice) -> _Window | None:
        """None where it holds no signal."""
        values, range_m = self.value[blocks], self.range_m[blocks]
        if len(values) < _LEAST_BLOCKS or not (level := float(values.mean())) > 0:
            return None
        # Orthonormal polynomials, whose coefficients all have the standard error of one block.
        shapes, _ = np.linalg.qr(np.vander(range_m - range_m.mean(), 3, increasing=True))
        shapes *= np.sign(shapes[-1])
        _, slope, curvature = shapes.T @ values
        residuals = values - level - slope * shapes[:, 1]
        scatter = max(math.sqrt(residuals @ residuals / (len(values) - 2)), 1e-9 * level)
        # The air's density is not known exactly, so no signal is ever held to a better slope than that.
        air_slope = 0.5 * self.air_error * level / _AIR_ERROR_OVER_M * (shapes[:, 1] @ range_m)
        background = shapes.T @ self.shared[blocks]
        spread = math.sqrt(values.var(ddof=1) / len(values) + self.shared[blocks].mean() ** 2)
        return _Window(
            blocks,
            float(range_m[0]) - self.block_m / 2,
            float(range_m[-1]) + self.block_m / 2,
            level,
            spread / level,
            slope / math.hypot(scatter, background[1], air_slope),
            curvature / math.hypot(scatter, background[2]),
            float(np.sum(np.diff(residuals) ** 2) / (scatter**2 * (len(values) - 2))),
        )

    def windows(self) -> list[_Window]:
        first = int(np.searchsorted(self.range_m, self.limits.full_overlap))
        found = (
            self.window(slice(start, start + size))
            for size in (max(round(width_m / self.block_m), _LEAST_BLOCKS) for width_m in _WINDOWS_M)
            for start in range(first, len(self.value) - size + 1, max(size // 8, 1))
        )
        return list(filter(None, found))

    def stretches(self, blocks: slice) -> tuple[Floats, Floats, Floats]:
        """Running means over about a kilometre: their middles, values and standard errors."""
        count = len(self.value[blocks])
        size = min(max(round(_STRETCH_M / self.block_m), 1), count)
        if not count:
            return np.empty(0), np.empty(0), np.empty(0)
        middle_m, value, variance, shared = (
            np.convolve(each[blocks], np.ones(size) / size, "valid")
            for each in (self.range_m, self.value, self.noise**2, self.shared)
        )
        return middle_m, value, np.sqrt(variance / size + shared**2)

    def departures(self, window: _Window, blocks: slice) -> tuple[Floats, Floats, Floats]:
        """Of each stretch: its middle, R - 1, and how much of that noise and the air could explain."""
        middle_m, value, error = self.stretches(blocks)
        noise = np.hypot(error / window.level, window.error)
        apart_m = np.abs(middle_m - (window.bottom_m + window.top_m) / 2)
        air = self.air_error * np.clip(apart_m / _AIR_ERROR_OVER_M, 0.5, 1.5)
        return middle_m, value / window.level - 1, np.hypot(self.limits.significance * noise, air)

    def lies_in_particles(self, window: _Window) -> bool:
        """An even layer can look like clean air, until the signal drops at its top."""
        above = self.blocks_within(window.top_m, window.top_m + 2 * _STRETCH_M)
        _, departure, allowed = self.departures(window, above)
        significant = departure[np.abs(departure) > allowed]
        return bool(len(significant) and significant[0] < 0)


def rayleigh_test(
    beam: Beam, profiles: Sequence[Profile], corrections: Corrections, limits: Limits
) -> Outcome:
    if not beam.has_wavelength:
        raise Undecidable("its wavelength is not known; state it with wavelength_nm")
    everything = Traces.of(beam.channel, profiles, corrections)
    traces = everything.only(clear_sky(everything))
    ratio = _Ratio(traces, beam, corrections, limits)
    window, verdict, reason = _find_window(ratio, limits)
    figures = _window_figures(window, limits) if window else []
    if window and verdict is Verdict.PASS:
        near = ratio.blocks_within(limits.full_overlap, window.bottom_m)
        middle_m, departure, allowed = ratio.departures(window, near)
        if np.isfinite(departure + allowed).any():
            worst = int(np.nanargmin(departure + allowed))
            limit = f"above {-100 * allowed[worst]:.1f} %"
            figures.append(Figure("deficit", "Worst nearer stretch", departure[worst], "%", limit, 100))
            figures.append(Figure("deficit_range_m", "Its range", middle_m[worst], "km", scale=1e-3))
            if departure[worst] < -allowed[worst]:
                cause = _likely_cause(ratio, traces, corrections, middle_m[worst])
                verdict = Verdict.FAIL
                reason += (
                    f", but near {km(middle_m[worst])} km the signal is {-100 * departure[worst]:.0f} % "
                    f"below it; {cause}"
                )
    if cloudy := len(everything) - len(traces):
        figures.append(Figure("cloudy_profiles", "Cloudy profiles left out", cloudy))
    charts = _charts(ratio, window)
    return Outcome(Test.RAYLEIGH, beam.channel.id, verdict, reason, len(traces), tuple(figures), charts)


def _find_window(ratio: _Ratio, limits: Limits) -> tuple[_Window | None, Verdict, str]:
    if limits.rayleigh_window:
        return _judge_given(ratio.window(ratio.blocks_within(*limits.rayleigh_window)), limits)
    windows = ratio.windows()
    precise = [window for window in windows if window.error <= limits.rayleigh_error]
    if clean := [each for each in precise if each.is_level(limits) and not ratio.lies_in_particles(each)]:
        # The highest level that is certain. One beyond a cloud, or in a deficit itself, would hide a deficit.
        best = max(clean, key=lambda each: each.level * (1 - limits.significance * each.error))
        return _judge_given(best, limits)
    shown = min(windows, key=lambda each: (not each.is_level(limits), each.error), default=None)
    middle_m, value, error = ratio.stretches(ratio.blocks_within(limits.full_overlap, np.inf))
    # Among so many stretches, noise alone would reach the usual number of standard errors.
    if (negative := value < -2 * limits.significance * error).any():
        return shown, Verdict.FAIL, (
            f"the signal falls away from clean air, and near {km(middle_m[negative][0])} km it is negative; "
            "look at the background and the baseline"
        )  # fmt: skip
    free = [each for each in precise if ratio.height_m[each.blocks.start] > _FREE_AIR_M]
    if free and max(w.top_m for w in free) - min(w.bottom_m for w in free) >= 2 * _WINDOWS_M[0]:
        reason = (
            "the signal follows clean air nowhere; unless particles fill the whole range, it is distorted"
        )
        return min(free, key=lambda each: each.error), Verdict.FAIL, reason
    return (
        shown,
        Verdict.UNDECIDED,
        "too noisy to tell, or no clean air in reach; average a longer, clear night",
    )


def _judge_given(window: _Window | None, limits: Limits) -> tuple[_Window | None, Verdict, str]:
    if window is None:
        return None, Verdict.UNDECIDED, f"the window holds no signal, or under {_LEAST_BLOCKS} blocks of it"
    place = f"{km(window.bottom_m)}–{km(window.top_m)} km"
    if not window.is_level(limits):
        return window, Verdict.FAIL, f"the signal does not follow clean air at {place}"
    if window.error > limits.rayleigh_error:
        return window, Verdict.UNDECIDED, f"too noisy to tell at {place}; average a longer, clear night"
    return window, Verdict.PASS, f"it follows clean air at {place}"


def _likely_cause(ratio: _Ratio, traces: Traces, corrections: Corrections, range_m: float) -> str:
    channel = traces.channel
    rate_hz = np.interp(range_m, ratio.range_m, ratio.raw) / gate_time_s(channel.gate_width_m)
    if channel.mode is Mode.PHOTON_COUNTING and traces.shots.min() > 1 and rate_hz > _BUSY_COUNTER_HZ:
        stated = "its dead_time may be wrong" if corrections.dead_time else "no dead_time is stated"
        return f"the counter runs at {rate_hz / 1e6:.0f} MHz there, and {stated}"
    return "look at the overlap and the background"


def _window_figures(window: _Window, limits: Limits) -> list[Figure]:
    bend, (low, high) = f"within ±{limits.rayleigh_sigmas:g} σ", limits.durbin_watson
    return [
        Figure("window_bottom_m", "Window from", window.bottom_m, "km", scale=1e-3),
        Figure("window_top_m", "Window to", window.top_m, "km", scale=1e-3),
        Figure(
            "error", "Error of the mean", window.error, "%", f"under {100 * limits.rayleigh_error:g} %", 100
        ),
        Figure("slope_sigmas", "Slope", window.slope_sigmas, "σ", bend),
        Figure("curvature_sigmas", "Curvature", window.curvature_sigmas, "σ", bend),
        Figure("durbin_watson", "Durbin-Watson", window.durbin_watson, "", f"{low:g} to {high:g}"),
    ]


def _charts(ratio: _Ratio, window: _Window | None) -> tuple[Chart, ...]:
    top_m = _SHOWN_M
    if window:  # as far as the noise lets anything be seen
        seen_m = ratio.range_m[ratio.noise < 0.3 * window.level].max(initial=0.0)
        top_m = max(min(seen_m, _SHOWN_M), window.top_m + _STRETCH_M)
    shown = ratio.blocks_within(0.0, top_m)
    range_km, value, clean_air = ratio.range_m[shown] / 1000, ratio.value[shown], ratio.clean_air[shown]
    signal = Series("signal", range_km, value * clean_air)
    chart = Chart("Range [km]", "Range-corrected signal", (signal,), is_log=True)
    if window is None:
        return (chart,)
    shaded = ((window.bottom_m / 1000, window.top_m / 1000),)
    fitted = Series("clean air", range_km, window.level * clean_air)
    middle = window.level * float(clean_air[window.blocks].mean())
    top = max(float(np.nanmax(signal.y)), float(fitted.y[0]))
    chart = replace(
        chart, series=(signal, fitted), y_span=(middle / 20, 1.5 * top), shaded=shaded, shaded_name="window"
    )
    deviation = Series("signal", range_km, 100 * (value / window.level - 1))
    zero = Series("", range_km[[0, -1]], np.zeros(2), is_limit=True)
    return chart, Chart(
        "Range [km]", "Deviation from clean air [%]", (deviation, zero), (-30, 60), False, shaded
    )
