"""The quality tests as one PDF: a table of verdicts, then each test's figures, limits and plots."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from kalidar._version import __version__
from kalidar.display.layers import channel_title
from kalidar.model.utc import utc_text
from kalidar.quality.outcome import Chart, Outcome, Report, Verdict
from kalidar.storage.safe_files import replacing

_WIDTH_IN, _HEIGHT_IN, _MARGIN_IN = 8.27, 11.69, 0.7  # A4
_LINE_IN, _CHART_IN = 0.17, 1.65
_COLOURS = {Verdict.PASS: "#13733f", Verdict.FAIL: "#c4261d", Verdict.UNDECIDED: "#945a00"}
_CURVES = ("#0072b2", "#d55e00", "#009e73", "#b5558d", "#56b4e9")
_GREY = "#555555"


class _Page:
    """Filled from the top. Places are in inches. Names come from users, so no text is parsed as maths."""

    def __init__(self) -> None:
        self.figure = Figure((_WIDTH_IN, _HEIGHT_IN))
        self.used_in = _MARGIN_IN

    def has_room(self, height_in: float) -> bool:
        return self.used_in + height_in <= _HEIGHT_IN - _MARGIN_IN

    def write(self, text: str, left_in: float = 0.0, size: float = 8.5, **look: object) -> None:
        x, y = (_MARGIN_IN + left_in) / _WIDTH_IN, 1 - self.used_in / _HEIGHT_IN
        self.figure.text(x, y, text, None, va="top", size=size, parse_math=False, linespacing=1.4, **look)

    def advance(self, lines: float) -> None:
        self.used_in += lines * _LINE_IN

    def add_charts(self, charts: Sequence[Chart]) -> None:
        share_in = (_WIDTH_IN - 2 * _MARGIN_IN) / max(len(charts), 1)
        for place, chart in enumerate(charts):
            left_in, bottom_in = _MARGIN_IN + place * share_in + 0.6, _HEIGHT_IN - self.used_in - _CHART_IN
            box = left_in / _WIDTH_IN, bottom_in / _HEIGHT_IN, (share_in - 0.7) / _WIDTH_IN
            _draw(self.figure.add_axes((*box, _CHART_IN / _HEIGHT_IN)), chart)
        self.used_in += (_CHART_IN + 0.35) * bool(charts)


def write_report(
    report: Report, path: Path, progress: Callable[[int, int], None] = lambda done, total: None
) -> None:
    metadata = {"Title": "Lidar quality tests", "Creator": f"Kalidar {__version__}"}
    with replacing(path) as partial, PdfPages(partial, metadata=metadata) as pdf:
        for number, page in enumerate(chain(_summary(report), _details(report, progress)), start=1):
            page.used_in = _HEIGHT_IN - 0.5
            simulated = "SIMULATED DATA   |   " * report.setup.simulated
            page.write(f"{simulated}Kalidar {__version__}   |   page {number}", size=7, color=_GREY)
            pdf.savefig(page.figure)
            page.figure.clear()


def _summary(report: Report) -> Iterator[_Page]:
    page, setup = _Page(), report.setup
    page.write("Lidar quality tests" + " (SIMULATED)" * setup.simulated, size=16, weight="bold")
    page.advance(2)
    start, stop = (utc_text(time_s, "%Y-%m-%d %H:%M") for time_s in report.span_s)
    names = ", ".join(dict.fromkeys(filter(None, [setup.site.name, setup.instrument])))[:80]
    period = f"{start} to {stop} UTC" if math.isfinite(report.span_s[0]) else "No time stamps"
    counts = Counter(outcome.verdict for outcome in report.outcomes)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict)
    for line in filter(None, (names, period, tally)):
        page.write(line, size=10)
        page.advance(1.2)
    page.advance(1)
    for outcome in report.outcomes:
        reason = textwrap.wrap(outcome.reason, 62)
        if not page.has_room(len(reason) * _LINE_IN):
            yield page
            page = _Page()
        page.write(outcome.test.label)
        page.write(outcome.channel[:11], 0.95)
        page.write(outcome.verdict.upper(), 1.8, weight="bold", color=_COLOURS[outcome.verdict])
        page.write("\n".join(reason), 2.8)
        page.advance(len(reason) + 0.25)
    page.advance(1)
    for line in (line for remark in report.remarks for line in textwrap.wrap(remark, 110)):
        if not page.has_room(_LINE_IN):
            yield page
            page = _Page()
        page.write(line, color=_GREY)
        page.advance(1)
    yield page


def _details(report: Report, progress: Callable[[int, int], None]) -> Iterator[_Page]:
    page = None
    shown = [outcome for outcome in report.outcomes if outcome.charts]
    for done, outcome in enumerate(shown):
        progress(done, len(shown))
        if page is None or not page.has_room(_CHART_IN + 0.3 + (len(outcome.figures) / 2 + 3) * _LINE_IN):
            yield from filter(None, [page])
            page = _Page()
        _add_outcome(page, outcome, channel_title(report.setup.channel(outcome.channel)))
    yield from filter(None, [page])


def _add_outcome(page: _Page, outcome: Outcome, channel: str) -> None:
    page.write(f"{outcome.test.label}: {channel[:50]}", size=11, weight="bold")
    page.write(outcome.verdict.upper(), 6.8, 11, weight="bold", color=_COLOURS[outcome.verdict], ha="right")
    page.advance(1.4)
    reason = textwrap.wrap(
        f"{outcome.reason[0].upper()}{outcome.reason[1:]}. Profiles: {outcome.profiles}.", 110
    )
    page.write("\n".join(reason))
    page.advance(len(reason) + 0.3)
    for place, figure in enumerate(outcome.figures):
        left_in = 3.5 * (place % 2)
        page.write(figure.label, left_in, 8, color=_GREY)
        page.write(figure.text + f"   ({figure.limit})" * bool(figure.limit), left_in + 1.75, 8)
        page.advance(place % 2 or place == len(outcome.figures) - 1)
    page.advance(0.6)
    page.add_charts(outcome.charts)
    page.advance(0.6)


def _draw(axes: Axes, chart: Chart) -> None:
    for place, series in enumerate(chart.series):
        colour = _GREY if series.is_limit else _CURVES[place % len(_CURVES)]
        axes.plot(
            series.x, series.y, "--" if series.is_limit else "-", color=colour, lw=0.9, label=series.name
        )
    for place, span in enumerate(chart.shaded):
        axes.axvspan(*span, color="#999999", alpha=0.25, lw=0, label="" if place else chart.shaded_name)
    if chart.is_log and any((series.y > 0).any() for series in chart.series):
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_minor_formatter("")
    if chart.y_span and chart.y_span[0] < chart.y_span[1]:
        axes.set_ylim(*chart.y_span)
    axes.margins(x=0)
    axes.set_xlabel(chart.x_label, size=8)
    axes.set_ylabel(chart.y_label, size=8)
    axes.tick_params(which="both", labelsize=7)
    axes.yaxis.get_offset_text().set_fontsize(7)
    axes.grid(alpha=0.25)
    for text in axes.legend(fontsize=6.5, loc="upper right", ncols=1 + (len(chart.series) > 3)).get_texts():
        text.set_parse_math(False)
