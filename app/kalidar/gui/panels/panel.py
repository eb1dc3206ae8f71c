"""What all panels share: a headline, a timer that pulls the station's state, and the links to its devices."""

from collections.abc import Callable
from typing import Any, ClassVar

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QGroupBox, QVBoxLayout, QWidget

from kalidar.engine.live.acquisition import Acquisition
from kalidar.errors import KalidarError
from kalidar.gui.panels import emission
from kalidar.gui.panels.readouts import Note, Readout, Words, busy, fault, idle
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import tooltip
from kalidar.station.file.editing import EditedStationFile
from kalidar.station.file.hardware_rules import DEVICE_TITLES
from kalidar.station.state import DeviceState, Link, StationState

_REFRESH_MS = 200


class Panel(QWidget):
    """A subclass adds its widgets in `build` and fills them in `display`. Neither waits for a device."""

    TITLE: ClassVar[str]
    DEVICES: ClassVar[tuple[str, ...]] = ()
    TABLES: ClassVar[tuple[str, ...]] = ()  # of the station file, that the panel can change

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__()
        self.setWindowTitle(self.TITLE)
        self.acquisition, self.controller = acquisition, acquisition.controller
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(6, 6, 6, 6)
        self._column.setSpacing(5)
        self.headline = Readout()
        self.headline.setObjectName("title")
        self.add(self.headline)
        self.build(self.controller.state())
        self._column.addStretch()
        self._build_footer()
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self.refresh)
        self.refresh()

    def build(self, state: StationState) -> None:
        raise NotImplementedError

    def display(self, state: StationState) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        state = self.controller.state()
        self.display(state)
        for name, note in self.links.items():
            note.display(_link_words(name, state.devices[name]))
        self.keep.setVisible(bool(self.acquisition.path) and self._tables() != self._kept)

    def add(self, *widgets: QWidget) -> None:
        for widget in widgets:
            self._column.addWidget(widget)

    def add_section(self, title: str, *widgets: QWidget) -> None:
        self.add(_stacked(QGroupBox(title.replace("&", "&&")), widgets))

    def add_fold(self, title: str, *widgets: QWidget) -> Fold:
        fold = Fold(title, _stacked(QWidget(), widgets))
        self.add(fold)
        return fold

    def changer(self, *keys: str | int) -> Callable[[Any], None]:
        """What a control calls to change the setting with this key in the station file."""

        def change(value: Any) -> None:
            for key in reversed(keys):
                value = {key: value}
            self.controller.change(value)

        return change

    def request(self, do: emission.Request, consequence: str, note: Note) -> None:
        """A request that may need the operator's confirmation. A refusal goes to `note`."""
        note.display(None)
        emission.request(self, self.controller, do, consequence, note.complain)

    def attempt(self, do: Callable[[], object], note: Note) -> bool:
        try:
            do()
        except KalidarError as error:
            note.complain(str(error))
            return False
        note.display(None)
        return True

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()

    def _build_footer(self) -> None:
        self._kept = self._tables()
        tip = (
            f"Changes made here last until the station is closed. This writes them to {self.acquisition.path}"
        )
        self.keep = button("Keep in the station file", self._keep, tooltip(tip))
        self.keep_note = Note()
        self.links = {name: Note() for name in self.DEVICES if name in self.controller.config.devices}
        self.add(self.keep, self.keep_note, *self.links.values())

    def _tables(self) -> dict[str, Any]:
        return {name: getattr(self.controller.config, name) for name in self.TABLES}

    def _keep(self) -> None:
        self.attempt(self._write_changes, self.keep_note)

    def _write_changes(self) -> None:
        """The file is read afresh, so that what was changed in it meanwhile stays."""
        assert self.acquisition.path
        config = self.controller.config
        edited = EditedStationFile.open(self.acquisition.path)
        edited.take_changes(config.model_copy(update=self._kept).values(), config.values())
        edited.save(self.acquisition.path)
        self._kept = self._tables()


def _stacked(holder: QWidget, widgets: tuple[QWidget, ...]) -> QWidget:
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(0, 2, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def _link_words(name: str, device: DeviceState) -> Words:
    title = DEVICE_TITLES[name]
    return {
        Link.CONNECTING: busy(f"{title}: connecting"),
        Link.CONNECTED: Words(f"✓ {title}: {device.identity}", Tone.MUTED),
        Link.LOST: fault(f"{title}: {device.problem}. Trying again."),
        Link.CLOSED: idle(f"{title}: closed"),
    }[device.link]
