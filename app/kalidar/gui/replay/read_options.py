"""Asks for what the files do not say themselves."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialog, QHBoxLayout, QVBoxLayout, QWidget

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.labels import plain_label
from kalidar.gui.widgets.settings_form import SettingsForm


class ReadOptionsDialog(QDialog):
    def __init__(
        self, reason: str, options: ReadOptions, then: Callable[[ReadOptions], object], parent: QWidget
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Read options")
        self.setMinimumWidth(460)
        self._then = then
        self.form = SettingsForm(ReadOptions, options)
        self.form.advanced.set_open(True)
        self.read = button("Read again", self._read, tone=Tone.ACCENT)
        self.read.setDefault(True)
        buttons = QHBoxLayout()
        buttons.addStretch(1)
        buttons.addWidget(self.read)
        buttons.addWidget(button("Cancel", self.reject))
        layout = QVBoxLayout(self)
        layout.addWidget(plain_label(reason[:500], wrap=True))
        layout.addWidget(self.form)
        layout.addLayout(buttons)

    def _read(self) -> None:
        try:
            options = self.form.value()
        except InputError:
            return  # the form says what is wrong
        self._then(options)
        self.accept()
