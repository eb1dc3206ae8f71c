"""The docks round the plots: where they stand at first, and where the operator left them."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDockWidget, QMainWindow, QMenu, QTabWidget, QWidget

from kalidar.gui.widgets.dialogs import scrolling

_LEFT = Qt.DockWidgetArea.LeftDockWidgetArea
_WIDTH_IN_LINES = 23


class Docks:
    def __init__(self, window: QMainWindow) -> None:
        self._window = window
        self._own: dict[str, QDockWidget] = {}
        self._panels: list[QDockWidget] = []
        self.menu = QMenu("&Docks", window)
        window.setDockOptions(
            QMainWindow.DockOption.AllowTabbedDocks | QMainWindow.DockOption.AllowNestedDocks
        )
        window.setTabPosition(_LEFT, QTabWidget.TabPosition.West)

    def add(self, title: str, content: QWidget) -> None:
        self._own[title] = self._dock(title, scrolling(content))
        self._place(self._own[title])

    def set_panels(self, panels: Sequence[QWidget]) -> None:
        """The running station's panels, in place of the last one's."""
        for dock in self._panels:
            self._window.removeDockWidget(dock)
            dock.deleteLater()
        self._panels = [self._dock(panel.windowTitle(), scrolling(panel)) for panel in panels]
        unplaced = [dock for dock in self._panels if not self._window.restoreDockWidget(dock)]
        for dock in unplaced:
            self._place(dock)
        if unplaced:
            unplaced[0].show()
            unplaced[0].raise_()

    def bring_up(self, title: str) -> None:
        self._own[title].show()
        self._own[title].raise_()

    def reset(self) -> None:
        docks = [*self._own.values(), *self._panels]
        for dock in docks:
            dock.setFloating(False)
            self._window.removeDockWidget(dock)
        for dock in docks:
            self._place(dock)
            dock.show()
        (self._panels or docks)[0].raise_()
        width = _WIDTH_IN_LINES * self._window.fontMetrics().height()
        self._window.resizeDocks(docks, [width] * len(docks), Qt.Orientation.Horizontal)

    def _dock(self, title: str, content: QWidget) -> QDockWidget:
        dock = QDockWidget(title, self._window)
        dock.setObjectName(title)
        dock.setWidget(content)
        self.menu.addAction(dock.toggleViewAction())
        return dock

    def _place(self, dock: QDockWidget) -> None:
        others = [other for other in self._own.values() if other is not dock]
        first = next((other for other in others if self._window.dockWidgetArea(other) == _LEFT), None)
        self._window.addDockWidget(_LEFT, dock)
        if first:
            self._window.tabifyDockWidget(first, dock)
