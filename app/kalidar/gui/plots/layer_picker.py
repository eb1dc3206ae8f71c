"""The header of a range-time picture: what it shows, and on which colour scale."""

import math

from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QLineEdit, QSizePolicy

from kalidar.display.colours import Scale
from kalidar.display.layers import Layer, Tracks, all_layers
from kalidar.gui.plots.items import Legend
from kalidar.gui.plots.picture import ColourChoice
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.editors import narrow_combo_box
from kalidar.gui.widgets.labels import plain_label


class LayerPicker:
    def __init__(self, header: QHBoxLayout) -> None:
        self.chosen: Layer | None = None  # by the operator
        self._layers: list[Layer] = []
        self._offered_for: object = None
        self._current: Layer | None = None
        self._colours: dict[Layer | None, ColourChoice] = {}
        self.box = narrow_combo_box(14)
        self.box.setToolTip("What this picture shows")
        self.box.setMaxVisibleItems(30)
        self.box.setMaximumWidth(self.box.fontMetrics().horizontalAdvance("n") * 46)
        self.box.activated.connect(self._choose)
        self.legend = Legend()
        self.legend.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.log = QCheckBox("Log")
        self.log.setToolTip("Logarithmic colour scale")
        self.log.clicked.connect(self._switch_scale)
        self.low, self.high = self._limit("lowest"), self._limit("highest")
        header.addWidget(self.box, 100)
        header.addStretch(1)
        for widget in (self.legend, self.log, self.low, plain_label("–", Tone.MUTED), self.high):
            header.addWidget(widget)

    @property
    def colours(self) -> ColourChoice:
        """Each layer keeps its own."""
        return self._colours.get(self._current, ColourChoice())

    def valid_choice(self, tracks: Tracks) -> Layer | None:
        track = self.chosen and tracks.get(self.chosen.track)
        return self.chosen if self.chosen and track and self.chosen.variable in track.variables else None

    def offer(self, tracks: Tracks, current: Layer | None) -> None:
        contents = [(key, track.channel, track.variables) for key, track in tracks.items()]
        if (contents, current) == self._offered_for:
            return
        self._offered_for = contents, current
        self._layers = all_layers(tracks)
        self.box.clear()
        self.box.addItems([layer.title(tracks) for layer in self._layers])
        self.box.view().setMinimumWidth(self.box.view().sizeHintForColumn(0) + 30)
        self.box.setCurrentIndex(self._layers.index(current) if current in self._layers else -1)
        for widget in (self.log, self.low, self.high):
            widget.setEnabled(current is not None)
        if current != self._current:
            self._current = current
            for line, limit in ((self.low, self.colours.low), (self.high, self.colours.high)):
                line.setText("" if limit is None else f"{limit:g}")

    def show_scale(self, scale: Scale) -> None:
        self.log.setChecked(scale.log)
        self.low.setPlaceholderText(f"{scale.low:.3g}")
        self.high.setPlaceholderText(f"{scale.high:.3g}")

    def _limit(self, which: str) -> QLineEdit:
        line = QLineEdit()
        line.setToolTip(f"Value of the {which} colour, in the colour bar's unit. Empty is automatic.")
        line.setFixedWidth(line.fontMetrics().horizontalAdvance("0.00123") + 12)
        line.editingFinished.connect(self._take_limits)
        return line

    def _choose(self, index: int) -> None:
        self.chosen = self._layers[index]

    def _switch_scale(self, log: bool) -> None:
        self._colours[self._current] = ColourChoice(log, self.colours.low, self.colours.high)

    def _take_limits(self) -> None:
        self._colours[self._current] = ColourChoice(self.colours.log, _number(self.low), _number(self.high))


def _number(line: QLineEdit) -> float | None:
    """What is no number is cleared, which shows the automatic limit again."""
    try:
        value = float(line.text().replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e30:
        line.clear()
        return None
    return value
