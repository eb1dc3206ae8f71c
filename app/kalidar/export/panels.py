"""The single panels of a quicklook. Names come from users and files, so no text is parsed as mathematics."""

import math
from datetime import UTC

import numpy as np
from matplotlib import colormaps, dates, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from kalidar.display.colours import robust_scale
from kalidar.display.frame import Frame, View
from kalidar.display.layers import Layer, Tracks
from kalidar.display.lines import profile_line, time_line, total_error, value_limits
from kalidar.display.wording import labelled
from kalidar.model.arrays import Floats
from kalidar.model.setup import Site

_NO_VALUE_COLOUR = "#e4e4e4"
_SECONDS_PER_DAY = 86400.0  # matplotlib counts days from 1970
_KM_PER_M = 1e-3


def draw_curtain(axes: Axes, tracks: Tracks, layer: Layer, frame: Frame, view: View) -> None:
    """Range against time. Gaps stay grey; bad periods are hatched."""
    track = tracks[layer.track]
    quantity = track.quantity(layer.variable)
    values = frame.values[layer.variable] * quantity.shown_scale
    scale = robust_scale(values, layer.variable)
    left, right, bottom_m, top_m = frame.extent
    per_second = 1 / _SECONDS_PER_DAY if track.timeline.is_utc else 1.0
    image = axes.imshow(
        # A log scale would leave negative noise blank, as if it were a gap.
        np.maximum(values.T, scale.low / 2) if scale.log else values.T,
        cmap=colormaps["viridis" if layer == layer.measured else "magma"],
        norm=(LogNorm if scale.log else Normalize)(scale.low, scale.high),
        extent=(left * per_second, right * per_second, bottom_m * _KM_PER_M, top_m * _KM_PER_M),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    bar = axes.figure.colorbar(image, ax=axes, pad=0.01, fraction=0.03, aspect=14, extend="both")
    bar.set_label(quantity.shown_unit)
    if scale.log:
        decades = math.log10(scale.high / scale.low)
        bar.set_ticks(ticker.LogLocator(subs=(1, 2, 5) if decades < 2 else (1,)))
        bar.formatter, bar.minorformatter = ticker.StrMethodFormatter("{x:g}"), ticker.NullFormatter()
    for start_s, stop_s in view.hidden_periods:
        if start_s < right and stop_s > left:
            span = max(start_s, left) * per_second, min(stop_s, right) * per_second
            axes.axvspan(*span, fc=_NO_VALUE_COLOUR, ec="#808080", hatch="///", lw=0, label="Marked bad")
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "No values", transform=axes.transAxes, ha="center", color="#555555")
    axes.set_facecolor(_NO_VALUE_COLOUR)
    axes.set_xlim(*(time_s * per_second for time_s in view.time_s or (left, right)))
    _label(axes, layer.title(tracks), view)


def draw_features(axes: Axes, frame: Frame, site: Site, is_utc: bool) -> None:
    """Cloud base and boundary layer, where the frame has them, and the legend."""
    per_second = 1 / _SECONDS_PER_DAY if is_utc else 1.0
    to_range_km = _KM_PER_M / max(math.cos(math.radians(site.zenith_deg)), 0.01)

    def found(name: str) -> Floats | None:
        heights_m = frame.per_profile.get(name)
        return heights_m if heights_m is not None and np.isfinite(heights_m).any() else None

    if (heights_m := found("boundary_layer_height")) is not None:
        line = time_line(
            frame, heights_m, total_error(frame.per_profile, "boundary_layer_height"), to_range_km
        )
        x = line.position * per_second
        if line.error is not None:
            axes.fill_between(
                x, line.value - line.error, line.value + line.error, color="white", alpha=0.35, lw=0
            )
        outline = [patheffects.withStroke(linewidth=2.6, foreground="black")]
        axes.plot(x, line.value, color="white", lw=1.2, path_effects=outline, label="Boundary layer")
    if (heights_m := found("cloud_base")) is not None:
        line = time_line(frame, heights_m, scale=to_range_km)
        size = 5 if len(line.value) < 200 else 2.5
        axes.plot(
            line.position * per_second, line.value, "o", ms=size, mew=0, color="#ff3b30", label="Cloud base"
        )
    handles = dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
    if handles:
        axes.legend(
            handles.values(), handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3,
            frameon=False, borderaxespad=0, fontsize=9,
        )  # fmt: skip


def label_time_axis(axes: Axes, is_utc: bool) -> None:
    if not is_utc:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.set_xlabel("Profile number (there are no time stamps)")
        return
    locator = dates.AutoDateLocator(tz=UTC, minticks=4, maxticks=13)
    axes.xaxis.set_major_locator(locator)
    # From years down to seconds. A tick at midnight shows the date.
    formats = ["%Y", "%Y-%m", "%m-%d", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_zero = ["%Y", "%Y-%m", "%m-%d", "%Y-%m-%d", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, UTC, formats, None, at_zero, False))
    axes.set_xlabel("Time [UTC]")


def draw_profile(axes: Axes, tracks: Tracks, layer: Layer, view: View) -> None:
    """A lone profile, with its 1-sigma band."""
    track = tracks[layer.track]
    line = profile_line(track, layer.variable, 0, view.range_m or (0.0, math.inf), view.hidden_flags)
    range_km = line.position * _KM_PER_M
    if line.error is not None:
        axes.fill_betweenx(
            range_km, line.value - line.error, line.value + line.error, alpha=0.3, lw=0, label="±1σ"
        )
        axes.legend(loc="upper right")
    axes.plot(line.value, range_km, lw=1)
    if limits := value_limits([line], log=False, percentile=0):
        axes.set_xlim(*limits)
    axes.set_xlabel(labelled(track.quantity(layer.variable)))
    axes.grid(alpha=0.3)
    _label(axes, layer.title(tracks), view)


def _label(axes: Axes, title: str, view: View) -> None:
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.set_ylabel("Range [km]")
    if view.range_m:
        axes.set_ylim(view.range_m[0] * _KM_PER_M, view.range_m[1] * _KM_PER_M)
