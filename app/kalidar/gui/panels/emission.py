"""The question that stands before every request that lets a laser emit."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QCheckBox, QDialog, QHBoxLayout, QLayout, QVBoxLayout, QWidget

from kalidar.errors import InputError
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import show_dialog
from kalidar.gui.widgets.labels import plain_label

if TYPE_CHECKING:
    from kalidar.station.controller import Controller
    from kalidar.station.state import StationState

Request = Callable[[bool], object]  # called with whether the operator has confirmed
_EXPIRES_MS = 120_000  # what was checked minutes ago may no longer hold


class EmissionDialog(QDialog):
    """It takes a tick and then a press. Enter and Escape decline, and Stop stays within reach."""

    def __init__(self, parent: QWidget, consequence: str, state: "StationState") -> None:
        super().__init__(parent)
        self.setWindowTitle("Allow laser emission?")
        heading = plain_label("⚠ Laser radiation", Tone.WARNING)
        heading.setObjectName("title")
        station = state.config.name + (" (simulated: no real laser fires)" if state.simulated else "")
        pointing = f"The beam points {state.config.site.zenith:g}° from the vertical."
        self.beam_is_clear = QCheckBox("The beam path is clear and eyes are protected")
        self.allow = button("Allow emission", self.accept, tone=Tone.WARNING)
        self.allow.setEnabled(False)
        self.beam_is_clear.toggled.connect(self.allow.setEnabled)
        self.cancel = button("Cancel", self.reject)
        buttons = QHBoxLayout()
        buttons.addWidget(self.allow)
        buttons.addStretch()
        buttons.addWidget(self.cancel)
        layout = QVBoxLayout(self)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        layout.setContentsMargins(16, 12, 16, 12)
        layout.setSpacing(10)
        layout.addWidget(heading)
        layout.addWidget(plain_label(station, Tone.MUTED, wrap=True))
        layout.addWidget(plain_label(f"{consequence} {pointing}", wrap=True))
        layout.addWidget(self.beam_is_clear)
        layout.addLayout(buttons)
        self.cancel.setDefault(True)
        self.cancel.setFocus()
        self.expiry = QTimer(self, singleShot=True, interval=_EXPIRES_MS)
        self.expiry.timeout.connect(self.reject)
        self.expiry.start()


def request_start(parent: QWidget, controller: "Controller", on_problem: Callable[[str], object]) -> None:
    consequence = "The lasers will be switched on, and the measurement will start."
    request(
        parent, controller, lambda confirmed: controller.start(confirmed=confirmed), consequence, on_problem
    )


def request(
    parent: QWidget,
    controller: "Controller",
    do: Request,
    consequence: str,
    on_problem: Callable[[str], object],
    *,
    confirmed: bool = False,
) -> None:
    """The controller alone judges what could make light; the operator is asked when it says so."""
    from kalidar.station.safety.shutdown import ConfirmationNeeded

    try:
        do(confirmed)
    except ConfirmationNeeded:
        withdraw_confirmation()
        dialog = EmissionDialog(parent, consequence, controller.state())
        dialog.accepted.connect(
            lambda: request(parent, controller, do, consequence, on_problem, confirmed=True)
        )
        show_dialog(dialog)
    except InputError as error:
        on_problem(str(error))


def withdraw_confirmation() -> None:
    """Decline the open question, if there is one."""
    for window in QApplication.topLevelWidgets():
        if isinstance(window, EmissionDialog) and window.isVisible():
            window.reject()
