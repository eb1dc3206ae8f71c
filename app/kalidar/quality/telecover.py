"""The telecover test: with the overlap complete, every quadrant of the telescope sees the same profile."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.model.arrays import Floats, Mask
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Profile
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Chart, Figure, Outcome, Series, Test, Undecidable, Verdict, km
from kalidar.quality.sorting import SECTORS, Part
from kalidar.quality.traces import Traces

_SHORTEST_BLOCK_M, _BLOCK_GROWTH = 30.0, 0.08
_LEAST_RUN = 3  # blocks; the optics' faults are smooth in range, unlike a passing layer's edge
_LEAST_JUDGED = 0.5  # of the blocks between full overlap and the window


def telecover_test(
    beam: Beam, parts: Mapping[Part, Sequence[Profile]], corrections: Corrections, limits: Limits
) -> Outcome:
    if missing := [sector for sector in SECTORS if not parts.get(sector)]:
        raise Undecidable(f"these sectors are missing: {', '.join(missing)}")
    channel, (bottom_m, top_m) = beam.channel, limits.telecover_window
    first, stop = np.searchsorted(beam.range_m, [0.0, top_m], side="right").tolist()
    window = (beam.range_m >= bottom_m) & (beam.range_m <= top_m)
    least = max(round(_SHORTEST_BLOCK_M / channel.gate_width_m), 1)
    blocks = Blocks.widening(first, stop, least, _BLOCK_GROWTH)
    range_m = blocks.mean(beam.range_m)
    near = range_m < bottom_m
    if not window.any() or near.sum() < 2 * _LEAST_RUN:
        raise Undecidable("telecover_window leaves too few gates inside it or beneath it")
    traces = [Traces.of(channel, parts[sector], corrections) for sector in SECTORS]
    signals, errors, drifts = np.array([_scaled(each, beam, blocks, window) for each in traces]).swapaxes(
        0, 1
    )

    with np.errstate(invalid="ignore", divide="ignore"):
        mean = signals[:4].mean(axis=0)
        mean[mean <= 0] = np.nan
        deviation = signals / mean - 1
        noise = np.sqrt(np.mean(errors[:4] ** 2, axis=0)) / mean
        drift = np.sqrt(np.mean(drifts**2, axis=0)) / mean
    air_change = np.abs(deviation[4] - deviation[0])
    worst, rms = np.abs(deviation[:4]).max(axis=0), np.sqrt(np.mean(deviation[:4] ** 2, axis=0))
    steady = air_change <= limits.telecover_deviation
    within = (worst <= limits.telecover_deviation) & (rms <= limits.telecover_rms)
    good = steady & within & (noise <= limits.telecover_rms)
    # The norths may agree by chance, so the air's change within each sector counts too.
    doubt = np.fmax(2 * np.fmax(noise, drift), air_change / 2)
    bad = steady & ((worst - doubt > limits.telecover_deviation) | (rms - doubt / 2 > limits.telecover_rms))
    bad = _in_runs(bad & near)

    beyond_bad = np.arange(len(blocks)) > np.flatnonzero(np.append(True, bad))[-1] - 1
    start = np.flatnonzero(good & beyond_bad & near)
    full_m = float(beam.range_m[blocks.edges[start[0]]]) if len(start) else math.nan
    required = near & (range_m >= min(limits.full_overlap, float(range_m[near][-_LEAST_RUN])))
    if (bad & (range_m >= limits.full_overlap)).any():
        block = int(np.argmax(np.where(bad & required, worst, -1.0)))
        sector = int(np.argmax(np.abs(deviation[:4, block])))
        verdict = Verdict.FAIL
        reason = (
            f"at {km(range_m[block])} km {SECTORS[sector]} deviates by "
            f"{100 * deviation[sector, block]:+.0f} %; align the beam with the telescope"
        )
    elif full_m <= limits.full_overlap and good[near & (range_m >= full_m)].mean() >= _LEAST_JUDGED:
        verdict, reason = Verdict.PASS, f"the overlap is complete from {full_m:.0f} m; use that as min_range"
    else:
        verdict, full_m = Verdict.UNDECIDED, math.nan
        is_noisy = np.mean(~(noise[required] <= limits.telecover_rms / 2)) > np.mean(~steady[required])
        reason = "too noisy to tell" if is_noisy else "the air changed too much; repeat it in steadier air"

    def largest(values: Floats, where: Mask) -> float:
        return float(np.nanmax(values[where])) if np.isfinite(values[where]).any() else math.nan

    most, most_rms = 100 * limits.telecover_deviation, 100 * limits.telecover_rms
    judged = (good | bad) & required
    figures = (
        Figure("full_overlap_m", "Full overlap from", full_m, "m", f"at most {limits.full_overlap:g} m"),
        Figure(
            "deviation", "Largest deviation beyond", largest(worst, judged), "%", f"under {most:g} %", 100
        ),
        Figure("rms", "Largest RMS beyond", largest(rms, judged), "%", f"under {most_rms:g} %", 100),
        Figure("air_change", "Norths differ by up to", largest(air_change, required), "%", "", 100),
    )
    x, ends = range_m / 1000, np.array([0.0, top_m / 1000])
    edges_km = np.append(beam.range_m, beam.range_m[-1])[blocks.edges] / 1000
    unjudged = _spans(edges_km, near & ~steady & np.isfinite(air_change))
    lines = [Series(name, ends, np.full(2, y), is_limit=True) for name, y in (("limit", most), ("", -most))]
    scaled = tuple(Series(sector, x, y) for sector, y in zip(SECTORS, signals, strict=True))
    deviations = tuple(Series("", x, 100 * y) for y in deviation)
    charts = (
        Chart(
            "Range [km]", "Scaled signal", scaled, None, False, ((bottom_m / 1000, top_m / 1000),), "window"
        ),
        Chart(
            "Range [km]",
            "Deviation [%]",
            (*deviations, *lines),
            (-50, 50),
            False,
            unjudged,
            "the air changed",
        ),
    )
    return Outcome(Test.TELECOVER, channel.id, verdict, reason, sum(map(len, traces)), figures, charts)


def _scaled(traces: Traces, beam: Beam, blocks: Blocks, window: Mask) -> tuple[Floats, Floats, Floats]:
    """The range-corrected mean, 1 in the window; its standard error; its drift from half to half."""
    spreading = 1.0 if traces.channel.mode.is_range_corrected else beam.range_m**2
    signal = (traces.mean - traces.background(beam)[0]) * spreading
    inside = signal[window & np.isfinite(signal)]
    if len(inside) < 3 or not inside.mean() > 10 * np.diff(inside).std() / math.sqrt(2 * len(inside)):
        raise Undecidable("too noisy to tell: a sector has next to no signal in telecover_window")
    mean = blocks.mean(signal) / inside.mean()
    if len(traces) == 1:
        steps = np.diff(signal, prepend=signal[0]) / inside.mean()
        return mean, np.sqrt(blocks.mean(steps**2) / 2 / blocks.sizes), np.zeros(len(blocks))
    far = slice(-max(len(signal) // 5, 1), None)
    changes = traces.values - traces.mean
    changes = np.nan_to_num(changes - np.nan_to_num(changes[:, far]).mean(axis=1, keepdims=True)) * spreading
    # The laser's energy changes every gate alike, and the scaling takes that out.
    rows = np.array([blocks.mean(row) - row[window].mean() * mean for row in changes]) / inside.mean()
    earlier, later = (half.mean(axis=0) for half in np.array_split(rows, 2))
    return mean, rows.std(axis=0, ddof=1) / math.sqrt(len(traces)), later - earlier


def _in_runs(marked: Mask) -> Mask:
    run = np.ones(_LEAST_RUN)
    kept: Mask = np.convolve(np.convolve(marked, run, "valid") == _LEAST_RUN, run) > 0
    return kept


def _spans(edges: Floats, marked: Mask) -> tuple[tuple[float, float], ...]:
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return tuple((float(low), float(high)) for low, high in edges[changes].reshape(-1, 2))
