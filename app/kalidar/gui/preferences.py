"""What the window remembers from one start to the next."""

from collections.abc import Iterable

from PySide6.QtCore import QByteArray, QSettings
from PySide6.QtGui import QAction

from kalidar.folders import settings_folder


class Preferences:
    """A missing, damaged or read-only file costs only the memory, never the start."""

    def __init__(self, remembers: bool = True) -> None:
        """The self-test remembers nothing: it must neither use the operator's choices nor change them."""
        path = str(settings_folder() / "window.ini")
        self._file = QSettings(path, QSettings.Format.IniFormat) if remembers else None

    def text(self, key: str, default: str = "") -> str:
        value = self._file and self._file.value(key)
        return value if isinstance(value, str) else default

    def state(self, key: str) -> QByteArray:
        value = self._file and self._file.value(key)
        return value if isinstance(value, QByteArray) else QByteArray()

    def keep(self, key: str, value: str | QByteArray) -> None:
        if self._file:
            self._file.setValue(key, value)
            self._file.sync()

    def restore_switches(self, switches: Iterable[QAction]) -> None:
        """Set each as it was left, and from now on remember every change."""
        for switch in switches:
            key = f"switches/{switch.objectName()}"
            if kept := self.text(key):
                switch.setChecked(kept == "on")
            switch.toggled.connect(lambda checked, key=key: self.keep(key, "on" if checked else "off"))
