"""A labelled picture of a signal and its product, from stored or live tracks."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from kalidar._version import __version__
from kalidar.display.frame import View, frame_of
from kalidar.display.layers import Layer, Tracks, first_choice
from kalidar.display.track import SIGNAL, Track, TrackId
from kalidar.display.wording import utc_text
from kalidar.errors import InputError
from kalidar.export import panels
from kalidar.export.contents import Progress
from kalidar.model.event import BadPeriod
from kalidar.model.flags import Flag
from kalidar.model.plan import Plan
from kalidar.model.setup import Setup, Site
from kalidar.storage.safe_files import replacing

_WIDTH_IN, _PANEL_HEIGHT_IN, _DOTS_PER_INCH = 12.0, 2.7, 130
_TROPOSPHERE_TOP_M = 16_000.0  # recorders run on far beyond any return, to measure the background
_HIDDEN = Flag.ABOVE_OPAQUE_CLOUD | Flag.PRIOR_ONLY | Flag.IMPLAUSIBLE


def save_quicklook(
    path: Path, tracks: Tracks, setup: Setup, plan: Plan, bad_periods: Sequence[BadPeriod] = ()
) -> None:
    """Replaces the file in one step, so that a web server never sends half a picture."""
    figure = draw_quicklook(tracks, setup, plan, bad_periods)
    with replacing(path) as partial:
        figure.savefig(partial, format="png")


def draw_quicklook(
    tracks: Tracks,
    setup: Setup,
    plan: Plan,
    bad_periods: Sequence[BadPeriod] = (),
    subject: TrackId | None = None,
    progress: Progress = lambda done, total: None,
    zoom: View | None = None,
) -> Figure:
    """A product appears with its signal above it and its error below. Any one thread may call this.

    Of `zoom`, the time and the range count.
    """
    layers = _layers(tracks, plan, subject)
    main = tracks[layers[-1].track]
    site = plan.geometry.applied_to(setup.site)
    zoom = zoom or View()
    span_s = zoom.time_s or main.timeline.extent()
    view = View(
        time_s=span_s,
        range_m=zoom.range_m or (0.0, _top_m(main, site)),
        columns=1300,
        cells=300,
        hidden_flags=_HIDDEN,
        hidden_periods=tuple((period.start_s, period.end_s) for period in bad_periods),
    )
    size_in = (_WIDTH_IN, 1.2 + _PANEL_HEIGHT_IN * max(len(layers), 1.5))
    figure = Figure(size_in, _DOTS_PER_INCH, layout="constrained")
    if len(main.timeline) == 1:
        values = [layer for layer in layers if layer == layer.measured]
        for axes, layer in zip(
            figure.subplots(1, len(values), sharey=True, squeeze=False)[0], values, strict=True
        ):
            panels.draw_profile(axes, tracks, layer, view)
            axes.label_outer()
    else:
        _draw_curtains(figure, tracks, layers, view, site, progress)
    _add_heading(figure, setup, site, main, span_s)
    _add_footnote(figure, site, main)
    return figure


def _layers(tracks: Tracks, plan: Plan, subject: TrackId | None) -> list[Layer]:
    if subject is None and (choice := first_choice(tracks, plan)):
        subject = choice.track
    layers = []
    if subject and subject in tracks:
        track = tracks[subject]
        layers = [Layer(TrackId(track.channel.id, is_product=False), SIGNAL)]
        if subject.is_product and track.main_variable:
            value = Layer(subject, track.main_variable)
            layers += [value, value.error]
    layers = [
        each for each in layers if each.track in tracks and each.variable in tracks[each.track].variables
    ]
    if not layers:
        raise InputError("there is no profile to draw")
    return layers


def _top_m(track: Track, site: Site) -> float:
    upward = max(math.cos(math.radians(site.zenith_deg)), 0.5)
    reach_m = math.inf if track.id.is_product else _TROPOSPHERE_TOP_M / upward
    return min(float(track.range_m[-1]), reach_m)


def _draw_curtains(
    figure: Figure, tracks: Tracks, layers: list[Layer], view: View, site: Site, progress: Progress
) -> None:
    rows = figure.subplots(len(layers), 1, sharex=True, sharey=True, squeeze=False)[:, 0]
    for done, (axes, layer) in enumerate(zip(rows, layers, strict=True)):
        progress(done, len(layers))
        track = tracks[layer.track]
        frame = frame_of(track, [layer.variable], view)
        panels.draw_curtain(axes, tracks, layer, frame, view)
        if layer == layer.measured:
            panels.draw_features(axes, frame, site, track.timeline.is_utc)
    panels.label_time_axis(rows[-1], tracks[layers[-1].track].timeline.is_utc)
    progress(len(layers), len(layers))


def _add_heading(figure: Figure, setup: Setup, site: Site, track: Track, span_s: tuple[float, float]) -> None:
    timeline = track.timeline
    names = dict.fromkeys(name for name in (site.name, setup.instrument) if name)
    parts = [", ".join(names)[:45] or "Lidar"]
    if timeline.is_utc:
        start, stop = (utc_text(time_s, "%Y-%m-%d %H:%M") for time_s in span_s)
        until = stop[11:] if stop[:10] == start[:10] else stop
        parts.append(f"{start} UTC" if len(timeline) == 1 else f"{start} to {until} UTC")
    heading = "   |   ".join(["SIMULATED DATA"] * setup.simulated + parts)
    colour = "#b3261e" if setup.simulated else "black"
    figure.suptitle(heading, fontsize=13, fontweight="bold", color=colour, parse_math=False)


def _add_footnote(figure: Figure, site: Site, track: Track) -> None:
    notes = [f"Kalidar {__version__}"]
    if len(track.timeline) > 1:
        hidden = ", above opaque cloud, implausible, or prior only" if track.id.is_product else ""
        notes.append(f"grey: no value{hidden}")
    if site.zenith_deg >= 0.5:
        notes.append(f"beam {site.zenith_deg:.0f}° from the zenith")
    if track.timeline.unplaced:
        notes.append(f"profiles left out for lack of a time stamp: {track.timeline.unplaced}")
    figure.supxlabel("   |   ".join(notes), x=0.99, ha="right", fontsize=8, color="#555555")
