"""The forms of the set-up dialog, filled from a station and read back as its tables."""

from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from kalidar.gui.station_setup.sections import DeviceSection, Section
from kalidar.gui.task import TaskBar
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import scrolling
from kalidar.gui.widgets.labels import plain_label
from kalidar.station.file.config import StationConfig
from kalidar.station.file.contents import DEVICE_NAMES
from kalidar.station.file.tables import ChannelTable, InputTable

_ALWAYS_OFFERED_INPUTS = (0, 1)


class Pages:
    def __init__(self, config: StationConfig, tasks: TaskBar) -> None:
        self.name = QLineEdit(config.name)
        self.new_channel = QLineEdit(placeholderText="Name of a new channel")
        self.add_channel = button("Add", self._add_channel)
        self.sections: dict[tuple[str, ...], Section] = {}
        devices: list[Section] = [DeviceSection(name, getattr(config, name), tasks) for name in DEVICE_NAMES]
        title = "Folder to follow, in place of devices"
        devices.append(Section(title, ("follow",), config.follow, optional=True, leave_out=["corrections"]))
        numbers = sorted({*_ALWAYS_OFFERED_INPUTS, *(channel.input for channel in config.channels.values())})
        self._channels = self._column(
            _row(self.new_channel, self.add_channel),
            *(_channel(name, table) for name, table in config.channels.items()),
            *(_input(number, config.inputs.get(number)) for number in numbers),
            Section("Who triggers whom", ("triggers",), config.triggers),
            Section("DIAL wavelengths", ("wavelength",), config.wavelength, optional=True),
        )
        station = self._column(
            _row(plain_label("Name"), self.name),
            Section("Site", ("site",), config.site),
            Section("Limits", ("limits",), config.limits),
            Section("Recording", ("recording",), config.recording),
        )
        columns = {
            "Devices": self._column(*sorted(devices, key=lambda section: not section.isChecked())),
            "Channels": self._channels,
            "Site and limits": station,
        }
        self.tabs = {title: scrolling(_holding(column)) for title, column in columns.items()}

    def values(self) -> dict[str, Any]:
        """Raises InputError for a form that is filled in wrongly."""
        tables: dict[str, Any] = {"name": self.name.text().strip()}
        for (*parents, key), section in self.sections.items():
            if (values := section.values()) is not None:
                (tables.setdefault(parents[0], {}) if parents else tables)[key] = values
        return tables

    def _column(self, *widgets: QWidget) -> QVBoxLayout:
        column = QVBoxLayout()
        for widget in widgets:
            self._insert(column, column.count(), widget)
        column.addStretch()
        return column

    def _insert(self, column: QVBoxLayout, place: int, widget: QWidget) -> None:
        column.insertWidget(place, widget)
        if isinstance(widget, Section):
            self.sections[widget.keys] = widget

    def _add_channel(self) -> None:
        name = self.new_channel.text().strip()
        if name and ("channels", name) not in self.sections:
            self._insert(self._channels, 1, _channel(name, ChannelTable.parse({"mode": "analog"})))
            self.new_channel.clear()


def _channel(name: str, table: ChannelTable) -> Section:
    return Section(f"Channel {name}", ("channels", name), table, optional=True, leave_out=["corrections"])


def _input(number: int, table: InputTable | None) -> Section:
    return Section(f"Input {number}", ("inputs", str(number)), table, optional=True)


def _row(*widgets: QWidget) -> QWidget:
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return _holding(layout)


def _holding(layout: QHBoxLayout | QVBoxLayout) -> QWidget:
    holder = QWidget()
    holder.setLayout(layout)
    return holder
