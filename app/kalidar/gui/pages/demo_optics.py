"""The demo's stand-ins for a mirror's screws and a bad cable, with which a test can be made to fail."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QCheckBox, QComboBox, QDoubleSpinBox, QGroupBox

from kalidar.gui.live.station import LiveStation
from kalidar.gui.widgets.settings_form import form_layout

if TYPE_CHECKING:
    from kalidar.simulation.optics import Optics

_PICKUP_MV = 0.02
# Whether analog and counter share a tube, and the analog signal's lag in m.
_DETECTORS = {"two tubes": (False, 0.0), "one tube": (True, 0.0), "one tube, analog late": (True, 90.0)}


def optics_of(station: LiveStation | None) -> "Optics | None":
    simulation = station.acquisition.simulation if station and station.acquisition else None
    return simulation.optics if simulation else None


class DemoOptics(QGroupBox):
    def __init__(self, electronics: bool) -> None:
        super().__init__("Simulated faults")
        self._optics: Optics | None = None
        self.north, self.east = (
            QDoubleSpinBox(minimum=-2, maximum=2, singleStep=0.1, decimals=1, suffix=" mrad")
            for _ in range(2)
        )
        self.pickup, self.detectors = QCheckBox("Pickup in the cables"), QComboBox()
        self.detectors.addItems(list(_DETECTORS))
        self.detectors.setToolTip("Analog and counter share their noise only if they share a tube")
        rows = form_layout(self)
        rows.addRow("Tilt north", self.north)
        rows.addRow("Tilt east", self.east)
        if electronics:
            rows.addRow(self.pickup)
            rows.addRow(self.detectors)
        for changed in (self.north.valueChanged, self.east.valueChanged, self.pickup.clicked):
            changed.connect(self._apply)
        self.detectors.activated.connect(self._apply)
        self.hide()

    def follow(self, station: LiveStation | None) -> None:
        optics, self._optics = optics_of(station), None  # so that showing a value does not set it
        self.setVisible(optics is not None)
        if optics:
            for box, value in ((self.north, optics.tilt_north_mrad), (self.east, optics.tilt_east_mrad)):
                if box.value() != value:
                    box.setValue(value)
            self.pickup.setChecked(bool(optics.pickup_mv))
            wiring = (optics.one_tube, optics.analog_lag_m)
            if not self.detectors.view().isVisible() and wiring in _DETECTORS.values():
                self.detectors.setCurrentIndex(list(_DETECTORS.values()).index(wiring))
        self._optics = optics

    def _apply(self) -> None:
        if optics := self._optics:
            optics.tilt_north_mrad, optics.tilt_east_mrad = self.north.value(), self.east.value()
            optics.pickup_mv = _PICKUP_MV * self.pickup.isChecked()
            optics.one_tube, optics.analog_lag_m = _DETECTORS[self.detectors.currentText()]
