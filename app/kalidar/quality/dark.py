"""The dark test: what repeats from shot to shot with the telescope covered, which no average removes."""

import math
from collections.abc import Sequence

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.correction.blocks import Blocks
from kalidar.model.arrays import Floats
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Profile
from kalidar.model.setup import Mode
from kalidar.quality.limits import Limits
from kalidar.quality.outcome import Chart, Figure, Outcome, Series, Test, Verdict, km
from kalidar.quality.traces import Traces, blocks_of

_FAR_SHARE = 0.2  # of the gates, which give the offset
_BLIND_FACTOR = 10.0  # noise that could hide this many times the limit decides nothing
_SHOWN_M = 15e3


def dark_test(
    beam: Beam, dark: Sequence[Profile], sky: Sequence[Profile], corrections: Corrections, limits: Limits
) -> Outcome:
    """`sky` gives the usual signal, and may be empty. A stated dark profile is subtracted first."""
    channel = beam.channel
    blocks = blocks_of(channel, limits.dark_block)
    traces = Traces.of(channel, dark, corrections)
    pickup, error = _pickup(traces, blocks)
    range_m, edges_m = blocks.mean(beam.range_m), beam.range_m[blocks.edges[:-1]] - channel.gate_width_m / 2
    usual = np.full(len(blocks), np.nan)
    if any(channel.id in profile.traces for profile in sky):
        lit = Traces.of(channel, sky, corrections)
        usual = blocks.mean_of_known(lit.mean - lit.background(beam)[0])

    judged = edges_m < limits.dark_range
    real = judged & (np.abs(pickup) > limits.significance * error)
    harmful = real & (np.abs(pickup) > limits.dark_share * np.abs(usual))
    unit, scale = ("µV", 1e3) if channel.mode is Mode.ANALOG else ("counts/1000 shots", 1e3)
    largest = int(np.argmax(np.where(judged, np.abs(np.nan_to_num(pickup)), -1.0)))
    figures = [
        Figure("pickup", "Largest pickup", pickup[largest], unit, scale=scale),
        Figure("pickup_range_m", "Its range", range_m[largest], "km", scale=1e-3),
        Figure("noise", "Noise of a block", error[largest], unit, scale=scale),
    ]
    reach_m = min(limits.dark_range, float(beam.range_m[-1]))
    blind = limits.significance * error > _BLIND_FACTOR * limits.dark_share * np.abs(usual)
    blind = judged & (blind | np.isnan(pickup + error))
    if harmful.any():
        first = int(np.argmax(harmful))
        share = abs(pickup[first] / usual[first]) if usual[first] else math.inf
        verdict, reach_m = Verdict.FAIL, max(float(edges_m[first]), 0.0)
        size = f"{100 * share:.2g} % of" if share < 1 else "above"
        reason = (
            f"near {km(range_m[first])} km the pickup is {size} the usual signal; subtract a dark profile"
        )
        limit = f"under {100 * limits.dark_share:g} %"
        figures.append(Figure("share", "Share of the usual signal there", share, "%", limit, 100))
    elif (real & np.isnan(usual)).any():
        verdict, reach_m = Verdict.UNDECIDED, math.nan
        reason = "there is pickup; add a measurement of the sky, to tell whether it matters"
    elif blind.any():
        verdict, reach_m = Verdict.UNDECIDED, max(float(edges_m[blind][0]), 0.0)
        reason = f"too noisy to tell beyond {km(reach_m)} km, beside so weak a signal; average more profiles"
    else:
        verdict = Verdict.PASS
        reason = f"{'the pickup is negligible' if real.any() else 'no pickup shows'} up to {km(reach_m)} km"
    figures.insert(
        0, Figure("clean_to_m", "Clean up to", reach_m, "km", f"at least {km(limits.dark_range)} km", 1e-3)
    )

    shown = range_m < max(_SHOWN_M, limits.dark_range)
    x, allowed = (
        range_m[shown] / 1000,
        np.fmax(limits.significance * error, limits.dark_share * np.abs(usual)),
    )
    series = (
        Series("dark signal", x, scale * pickup[shown]),
        Series("limit", x, scale * allowed[shown], is_limit=True),
        Series("", x, -scale * allowed[shown], is_limit=True),
    )
    top = (
        1.5 * scale * float(np.nan_to_num([np.abs(pickup), 2 * limits.significance * error])[:, shown].max())
    )
    shaded = ((0.0, limits.dark_range / 1000),)
    chart = Chart("Range [km]", f"Pickup [{unit}]", series, (-top, top), False, shaded, "judged")
    return Outcome(Test.DARK, channel.id, verdict, reason, len(traces), tuple(figures), (chart,))


def _pickup(traces: Traces, blocks: Blocks) -> tuple[Floats, Floats]:
    """Each block's mean above the far offset, and its standard error."""
    far_gates = max(int(_FAR_SHARE * traces.values.shape[1]), 1)
    far = np.ma.masked_invalid(traces.values[:, -far_gates:]).mean(axis=1).filled(np.nan)
    rows = np.array([blocks.mean_of_known(row) for row in traces.values]) - far[:, np.newaxis]
    weights = traces.shots / traces.shots.sum()
    pickup = weights @ rows
    if len(traces) > 1:
        # From profile to profile, since an analog baseline wanders more than its fast noise implies.
        variance = np.ma.masked_invalid(weights @ (rows - pickup) ** 2).mean() / (len(traces) - 1)
    else:
        variance = np.ma.masked_invalid(np.diff(pickup[len(pickup) // 2 :]) ** 2).mean() / 2
    error = np.full(len(blocks), math.sqrt(np.ma.filled(variance, np.nan)))
    if traces.channel.mode is Mode.PHOTON_COUNTING:  # a few counts are too few for their scatter to be known
        one_count = 1 / (traces.shots.sum() * blocks.sizes)
        error = np.fmax(error, np.sqrt(one_count * (np.abs(pickup + weights @ far) + one_count)))
    return pickup, error
