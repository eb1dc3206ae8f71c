"""Axes for UTC time and for values on a linear or log scale."""

import html
import math
from typing import Any

import pyqtgraph as pg
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QApplication

from kalidar.gui.plots.safe_painting import never_raising
from kalidar.model.utc import utc_text

_DAY_S = 86400
_TIME_STEPS_S = (
    *(0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30),
    *(60 * minutes for minutes in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)),
    *(_DAY_S * days for days in (1, 2, 5, 10, 30, 100, 365)),
)
Ticks = list[tuple[float, list[float]]]


def side_width() -> int:
    """Of every left axis and colour bar, so that stacked plots line up."""
    metrics = QFontMetrics(QApplication.font())
    return metrics.horizontalAdvance("-0.005") + metrics.height() + 8


class ValueAxis(pg.AxisItem):
    """One level of round ticks. On a log scale the plot's coordinate is log10 of the value."""

    def __init__(self, side: str, title: str = "") -> None:
        super().__init__(side, maxTickLength=4)
        self.is_log = False
        self.enableAutoSIPrefix(False)
        self.setStyle(hideOverlappingLabels=False)
        if side != "bottom":
            self.setWidth(side_width())
        self._title: str | None = None
        self.set_title(title)

    def set_title(self, title: str) -> None:
        if title != self._title:
            self._title = title
            self.setLabel(html.escape(title), **self.labelStyle)

    def set_log(self, is_log: bool) -> None:
        if is_log != self.is_log:
            self.is_log, self.picture = is_log, None
            self.update()

    @never_raising
    def paint(self, *arguments: Any) -> None:
        super().paint(*arguments)

    def tickValues(self, low: float, high: float, pixels: float) -> Ticks:
        most = max(pixels / (58 if self.orientation == "bottom" else 26), 1.5)
        if self.is_log and high - low > 0.7:
            return [(1.0, _log_ticks(low, high, most))]
        if self.is_log:
            return [(1.0, [math.log10(tick) for tick in _round_ticks(10**low, 10**high, most)])]
        return [(1.0, _round_ticks(low, high, most))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [_number_text(10 ** min(value, 300) if self.is_log else value) for value in values]


class TimeAxis(ValueAxis):
    """UTC. Its title gives the date; without time stamps it counts profiles."""

    def __init__(self, titled: bool = False) -> None:
        super().__init__("bottom")
        self._titled = titled
        self._is_utc = True

    def describe(self, span_s: tuple[float, float], is_utc: bool, has_data: bool) -> None:
        if is_utc != self._is_utc:
            self._is_utc, self.picture = is_utc, None
        if self.style["showValues"] != has_data:
            self.setStyle(showValues=has_data)
        if self._titled:
            dates = dict.fromkeys(utc_text(time_s, "%Y-%m-%d") for time_s in span_s if has_data)
            self.set_title(f"Time [UTC]  {' to '.join(dates)}" if is_utc else "Profile (no time stamps)")

    def tickValues(self, low: float, high: float, pixels: float) -> Ticks:
        wanted_s = (high - low) / max(pixels / 85, 1.5)
        if not self._is_utc or wanted_s > _TIME_STEPS_S[-1]:
            return super().tickValues(low, high, pixels)
        step_s = next(step for step in _TIME_STEPS_S if step >= wanted_s)
        return [(step_s, _multiples(step_s, low, high))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        if not self._is_utc:
            return super().tickStrings(values, scale, spacing)
        if spacing < 1:
            return [utc_text(value + 1e-4, "%M:%S.%f")[:-4] for value in values]
        pattern = "%H:%M:%S" if spacing < 60 else "%H:%M"
        return [utc_text(value, pattern if value % _DAY_S else "%m-%d") for value in values]


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _round_ticks(low: float, high: float, most: float) -> list[float]:
    wanted = (high - low) / most
    if not 0 < wanted < math.inf:
        return []
    decade = 10.0 ** math.floor(math.log10(wanted))
    return _multiples(next(decade * k for k in (1, 2, 5, 10, 20) if decade * k >= wanted), low, high)


def _log_ticks(low: float, high: float, most: float) -> list[float]:
    per_decade = most / (high - low)
    if per_decade < 2:
        return _multiples(math.ceil(1 / per_decade), low, high)
    digits = (1, 2, 5) if per_decade >= 3.3 else (1, 3)
    ticks = (decade + math.log10(k) for decade in range(math.floor(low), math.ceil(high) + 1) for k in digits)
    return [tick for tick in ticks if low <= tick <= high]


def _number_text(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) * 1.001 < 1e5:
        return f"{value:.5g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
