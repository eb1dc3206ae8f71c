"""Period means as profiles with their total error."""

import math

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kalidar._version import __version__
from kalidar.display.wording import labelled, utc_text
from kalidar.errors import InputError
from kalidar.export.contents import Contents
from kalidar.model.arrays import Floats
from kalidar.model.flags import Flag
from kalidar.model.quantities import MEASURED, describe

_MOST_LINES = 8
_HIDDEN = ~np.uint16(Flag.FORWARD | Flag.CLOUD | Flag.WEAK_REFERENCE)


def draw_means(contents: Contents) -> Figure:
    """At most eight periods, evenly picked from those with an answer."""
    flags = contents.per_gate["flags"].read(slice(None))
    answered = np.flatnonzero((flags & _HIDDEN == 0).any(axis=1))
    if not len(answered):
        raise InputError("no period has a mean to draw; a .csv or .nc file counts the profiles left out")
    rows = np.unique(answered[np.linspace(0, len(answered) - 1, _MOST_LINES).round().astype(int)])
    names = [name for name in MEASURED if name in contents.per_gate][:2]
    figure = Figure((3.0 + 4.0 * len(names), 6.5), 130, layout="constrained")
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, names, strict=True):
        for place, row in enumerate(rows.tolist()):
            colour = matplotlib.colormaps["viridis"](0.85 * place / max(len(rows) - 1, 1))
            _draw_line(axes, contents, name, row, flags[row] & _HIDDEN == 0, colour)
        axes.set_xlabel(labelled(describe(name, contents.per_gate)))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("Range [km]")
    panels[0].set_ylim(bottom=0)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside right upper", fontsize=9, frameon=False
    )
    setup = contents.session.setup
    parts = ["SIMULATED DATA" * setup.simulated, contents.site.name, f"{contents.channel.wavelength_nm:g} nm"]
    figure.suptitle("   |   ".join(filter(None, parts)), fontweight="bold", parse_math=False)
    note = f"{len(rows)} of {len(flags)} periods   |   bands: total error, 1σ   |   Kalidar {__version__}"
    figure.supxlabel(note, x=0.99, ha="right", fontsize=8, color="#555555")
    return figure


def _draw_line(
    axes: Axes, contents: Contents, name: str, row: int, shown: Floats, colour: tuple[float, ...]
) -> None:
    def read(variable: str) -> Floats:
        if variable not in contents.per_gate:
            return np.zeros(len(shown))
        scale = describe(name, contents.per_gate).shown_scale
        return contents.per_gate[variable].read(slice(row, row + 1))[0] * scale

    value = np.where(shown, read(name), np.nan)
    error = np.hypot(read(f"{name}_error"), np.nan_to_num(read(f"{name}_systematic")))
    start_s, count = (
        contents.session.time_s[row],
        contents.per_profile["profiles_averaged"].read(slice(row, row + 1))[0],
    )
    when = "" if math.isnan(start_s) else f"{utc_text(start_s, '%Y-%m-%d %H:%M')} UTC\n"
    axes.plot(
        value, contents.range_m / 1000, color=colour, linewidth=1.0, label=f"{when}{count:.0f} profiles"
    )
    axes.fill_betweenx(
        contents.range_m / 1000, value - error, value + error, color=colour, alpha=0.2, linewidth=0
    )
