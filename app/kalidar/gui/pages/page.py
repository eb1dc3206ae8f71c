"""What all pages share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PySide6.QtWidgets import QHBoxLayout, QWidget

from kalidar.gui.live.host import StationHost
from kalidar.gui.replay.opener import Opener
from kalidar.gui.task import TaskBar
from kalidar.gui.theme import Theme, current_theme
from kalidar.gui.widgets.banner import Banner
from kalidar.gui.widgets.labels import plain_label


@dataclass
class Surroundings:
    """The parts of the window that a page may use."""

    host: StationHost
    opener: Opener
    tasks: TaskBar
    banner: Banner
    recording_folder: Callable[[], Path]
    chosen_folder: Path | None = None  # to look back on, in place of that one


class Page(QWidget):
    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__()
        self.surroundings = surroundings
        self._theme: Theme | None = None

    def tick(self) -> None:
        """About ten times a second, on show or not."""
        if self._theme is not current_theme():
            self._theme = current_theme()
            self.restyle(self._theme)
        self.follow()

    def follow(self) -> None: ...

    def restyle(self, theme: Theme) -> None: ...

    def enter(self) -> None:
        """The operator has turned to it."""

    def leave(self) -> None:
        """The operator has turned to another, or the station is about to close."""


def heading(title: str, *widgets: QWidget | None) -> QHBoxLayout:
    """A page's top row. None stands for the room that is left."""
    label = plain_label(title)
    label.setObjectName("title")
    return row(label, *widgets)


def row(*widgets: QWidget | None) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setSpacing(8)
    for widget in widgets:
        layout.addWidget(widget) if widget else layout.addStretch(1)
    return layout
