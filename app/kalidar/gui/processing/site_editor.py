"""Where the beam points, and the air that it passes through."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import choose_file
from kalidar.gui.widgets.editors import TextEditor
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.widgets.settings_form import SettingsForm
from kalidar.model.plan import Geometry, Plan
from kalidar.model.setup import Site
from kalidar.model.sounding import Sounding


class SiteEditor(QWidget):
    edited = Signal()
    sounding_wanted = Signal(object)  # its file

    def __init__(self) -> None:
        super().__init__()
        self._sounding: Sounding | None = None
        self.pointing = SettingsForm(Geometry)
        self.pointing.edited.connect(self.edited)
        self.air = plain_label(wrap=True)
        self.units = QLineEdit(placeholderText="Units, if the file gives none")
        self.units.setToolTip("Of the sounding's height, pressure and temperature, such as m,hPa,C")
        self._standard = button(
            "Usual air", self._use_standard, "Go back to the air of the latitude and month"
        )
        buttons = QHBoxLayout()
        buttons.addWidget(button("Sounding…", self._choose, "Use a radiosonde or model profile"))
        buttons.addWidget(self._standard)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(12, 0, 0, 0)
        layout.addWidget(self.pointing)
        layout.addWidget(self.air)
        layout.addLayout(buttons)
        layout.addWidget(self.units)

    def display(self, plan: Plan, site: Site) -> None:
        self.pointing.set_value(plan.geometry)
        for key, stated in (("zenith", site.zenith_deg), ("altitude", site.altitude_m)):
            editor = self.pointing.editors[key]
            assert isinstance(editor, TextEditor)
            editor.line.setPlaceholderText(f"{stated:g}, as recorded")
        self._show_sounding(plan.sounding)

    def set_sounding(self, sounding: Sounding | None, remarks: Sequence[str] = ()) -> None:
        self._show_sounding(sounding, remarks)
        self.edited.emit()

    def written_into(self, plan: Plan) -> Plan:
        """Raises InputError."""
        return plan.model_copy(update={"geometry": self.pointing.value(), "sounding": self._sounding})

    def _show_sounding(self, sounding: Sounding | None, remarks: Sequence[str] = ()) -> None:
        self._sounding = sounding
        name = (sounding.name or "a sounding") if sounding else "the usual air of the site"
        self.air.setText("; ".join([f"Air: {name}", *remarks]))
        self._standard.setEnabled(sounding is not None)

    def _use_standard(self) -> None:
        self.set_sounding(None)

    def _choose(self) -> None:
        choose_file(self, "Choose a sounding", self.sounding_wanted.emit)
