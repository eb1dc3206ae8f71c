"""Turns from the plots to another page and back. A page is made when it is first wanted."""

from functools import partial

from PySide6.QtGui import QAction, QActionGroup
from PySide6.QtWidgets import QMenu, QSizePolicy, QStackedWidget, QWidget

from kalidar.gui.pages.page import Page, Surroundings
from kalidar.gui.widgets.actions import action, tool_button

MEASURE = "Measure"
# Each page's entry in the menu, and its key.
_ENTRIES = {
    "Align": ("&Align the beam", "F2"),
    "Check": ("Check the &quality", "F3"),
    MEASURE: ("&Measure and replay", "F4"),
    "Calendar": ("&Calendar of recordings", "F7"),
    "Trends": ("&Trends of the instrument", "F8"),
}


class Pages(QStackedWidget):
    def __init__(self, plots: QWidget, surroundings: Surroundings) -> None:
        super().__init__()
        self._plots, self._surroundings = plots, surroundings
        self._made: dict[str, Page] = {}
        self.addWidget(plots)
        self.name = MEASURE
        self.menu = QMenu("Tas&k", self)
        self.entries: dict[str, QAction] = {}
        group = QActionGroup(self)
        for name, (text, key) in _ENTRIES.items():
            self.entries[name] = group.addAction(action(self, text, partial(self.turn_to, name), key))
            self.entries[name].setCheckable(True)
            self.entries[name].setChecked(name == MEASURE)
        self.menu.addActions(group.actions())
        self.button = tool_button(f"{MEASURE} ▾", "Align, check, measure or look back")
        self.button.setObjectName("view")
        self.button.setStyleSheet("QToolButton::menu-indicator { image: none; }")
        self.button.setMenu(self.menu)
        self.button.setFixedWidth(self.fontMetrics().horizontalAdvance("Calendar ▾") + 30)

    def turn_to(self, name: str) -> None:
        if name == self.name:
            return
        self.leave()
        if name != MEASURE and name not in self._made:
            self._made[name] = _page_type(name)(self._surroundings)
            # However much room a page would like, it must not push the docks about.
            self._made[name].setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            self.addWidget(self._made[name])
        self.name = name
        self.setCurrentWidget(self._made.get(name, self._plots))
        self.entries[name].setChecked(True)
        self.button.setText(f"{name} ▾")
        if page := self._made.get(name):
            page.enter()
            page.tick()

    def leave(self) -> None:
        if page := self._made.get(self.name):
            page.leave()

    def follow(self) -> None:
        for page in self._made.values():
            page.tick()


def _page_type(name: str) -> type[Page]:
    """Imported late, so that the first window does not wait for them."""
    from kalidar.gui.pages.align.page import AlignPage
    from kalidar.gui.pages.check.page import CheckPage
    from kalidar.gui.pages.look_back.calendar import CalendarPage
    from kalidar.gui.pages.look_back.trends import TrendsPage

    return {"Align": AlignPage, "Check": CheckPage, "Calendar": CalendarPage, "Trends": TrendsPage}[name]
