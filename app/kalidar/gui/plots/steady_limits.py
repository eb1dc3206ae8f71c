"""Limits of a value axis that follow the data without trembling."""

import pyqtgraph as pg

from kalidar.gui.plots.plot import show_span


class SteadyLimits:
    """They hold still while the data fit, and for good once the operator has zoomed."""

    def __init__(self, view: pg.ViewBox, axis: int) -> None:
        self._view, self._axis = view, axis
        self._subject: object = None
        self.is_manual = False

    def fit(self, subject: object, wanted: tuple[float, float] | None) -> None:
        """A new `subject`, such as another quantity, makes the limits automatic again."""
        if wanted is None:
            return
        low, high = self._view.viewRange()[self._axis]
        size, slack = wanted[1] - wanted[0], 0.05 * (high - low)
        fits = low - slack <= wanted[0] and wanted[1] <= high + slack and size > 0.5 * (high - low)
        if subject != self._subject or not (fits or self.is_manual):
            self._subject, self.is_manual = subject, False
            show_span(self._view, self._axis, (wanted[0] - 0.03 * size, wanted[1] + 0.08 * size))

    def release(self) -> None:
        self._subject = None
