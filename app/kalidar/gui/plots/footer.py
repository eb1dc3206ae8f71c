"""The line under the plots: the cursor read-out, and the switches for what is in view."""

from PySide6.QtWidgets import QComboBox, QHBoxLayout, QMenu, QSizePolicy, QWidget

from kalidar.gui.plots.view_options import ViewOptions
from kalidar.gui.plots.viewpoint import Viewpoint
from kalidar.gui.theme import Tone, set_tone
from kalidar.gui.widgets.actions import tool_button
from kalidar.gui.widgets.labels import ElidedLabel

_HINT = "Point for values. Click for that profile and height. Wheel zooms, drag pans, double click shows all."
_SPANS_S = {
    "Whole run": None,
    "Last minute": 60.0,
    "Last 10 minutes": 600.0,
    "Last hour": 3600.0,
    "Last 6 hours": 21600.0,
}


class Footer(QWidget):
    def __init__(self, options: ViewOptions) -> None:
        super().__init__()
        self.read_out = ElidedLabel()
        self.read_out.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.span = QComboBox()
        self.span.setToolTip("How far back the live plots reach; at most a day")
        self.span.addItems(list(_SPANS_S))
        self.span.activated.connect(options.home.trigger)
        masks = tool_button("Masks")
        masks.setToolTip("What the plots leave out, and what they draw on top")
        masks.setMenu(QMenu(masks))
        masks.menu().addActions(options.switches)
        self._home = tool_button("Show all", options.home.toolTip())
        self._home.clicked.connect(options.home.trigger)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.addWidget(self.read_out, 1)
        for widget in (self.span, masks, self._home):
            layout.addWidget(widget)
        self.show_reading("")

    def show_reading(self, text: str) -> None:
        self.read_out.setText(text or _HINT)
        set_tone(self.read_out, Tone.PLAIN if text else Tone.MUTED)

    def follow(self, viewpoint: Viewpoint, is_live: bool) -> None:
        self.span.setVisible(is_live)
        viewpoint.latest_s = _SPANS_S[self.span.currentText()]
        # Held still, a live plot could be mistaken for the present.
        is_held = is_live and (viewpoint.time_s is not None or viewpoint.cursor_s is not None)
        self._home.setText("Back to live" if is_held else "Show all")
        set_tone(self._home, Tone.WARNING if is_held else Tone.PLAIN)
