"""One box for each table of a station file."""

from typing import Any

from PySide6.QtWidgets import QGroupBox, QMenu, QVBoxLayout, QWidget

from kalidar.errors import InputError
from kalidar.gui.panels.readouts import Note, busy, fault, good
from kalidar.gui.task import TaskBar
from kalidar.gui.widgets.actions import button, tool_button
from kalidar.gui.widgets.editors import TextEditor
from kalidar.gui.widgets.settings_form import SettingsForm
from kalidar.station.file.config import table_type
from kalidar.station.file.hardware_rules import DEVICE_TITLES, drivers_for
from kalidar.station.file.tables import Table
from kalidar.station.workers.connections import Probe, probe
from kalidar_instruments.ports import list_serial_ports


class Section(QGroupBox):
    """An optional table has a tick in its title, and folds away without it."""

    def __init__(
        self, title: str, keys: tuple[str, ...], table: Table | None, *, optional: bool = False, **form: Any
    ) -> None:
        super().__init__(title.replace("&", "&&"))
        self.keys = keys
        self.form: SettingsForm[Any] = SettingsForm(table_type(keys[0]), table, **form)
        self.body = QWidget()
        self.column = QVBoxLayout(self.body)
        self.column.setContentsMargins(0, 0, 0, 0)
        self.column.addWidget(self.form)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(18 if optional else 4, 4, 4, 4)
        layout.addWidget(self.body)
        self.setCheckable(optional)
        self.toggled.connect(self.body.setVisible)
        self.setChecked(table is not None)

    def values(self) -> dict[str, Any] | None:
        """None for a table that is left out."""
        if self.isCheckable() and not self.isChecked():
            return None
        try:
            return self.form.changes()
        except InputError as error:
            raise InputError(f"{self.title()}: {error}") from None


class DeviceSection(Section):
    def __init__(self, name: str, table: Table | None, tasks: TaskBar) -> None:
        super().__init__(
            DEVICE_TITLES[name], (name,), table, optional=True, choices={"driver": drivers_for(name)}
        )
        self._tasks = tasks
        self.ports = QMenu(self)
        self.ports.aboutToShow.connect(self.list_ports)
        chooser = tool_button("Ports ", "The serial ports of this computer")
        chooser.setMenu(self.ports)
        self.test = button("Test", self._test, "Ask the device who it is. Nothing is switched on or off")
        self.result = Note()
        self.form.editors["port"].row.addWidget(chooser)
        self.form.editors["port"].row.addWidget(self.test)
        if isinstance(resuming := self.form.editors.get("resume_after"), TextEditor):
            resuming.line.setPlaceholderText("never")  # "auto" would say the opposite
        self.form.edited.connect(lambda: self.result.display(None))
        self.column.addWidget(self.result)

    def list_ports(self) -> None:
        self.ports.clear()
        for port, description in list_serial_ports():
            entry = self.ports.addAction(f"{port}\t{description}".replace("&", "&&"))
            entry.triggered.connect(lambda _=False, port=port: self.form.editors["port"].set_value(port))
        if self.ports.isEmpty():
            self.ports.addAction("No serial port was found").setEnabled(False)

    def _test(self) -> None:
        try:
            table = self.form.value()
        except InputError:  # the form shows it
            return
        self.result.display(busy("Asking"))
        self._tasks.start(f"Testing {table.port}", lambda _: probe(table), self._show, self.result.complain)

    def _show(self, outcome: Probe) -> None:
        self.result.display((good if outcome.ok else fault)(outcome.message))
