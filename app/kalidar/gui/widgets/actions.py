"""Short ways to make actions and buttons."""

from collections.abc import Callable

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QPushButton, QToolButton

from kalidar.gui.theme import Tone, set_tone


def action(
    parent: QObject, text: str, do: Callable[[], object] | None = None, key: str = "", tip: str = ""
) -> QAction:
    made = QAction(text, parent)
    made.setShortcut(QKeySequence(key))
    made.setToolTip(f"{tip or made.toolTip()} ({key})" if key else tip)
    if do:
        made.triggered.connect(lambda: do())
    return made


def switch(parent: QObject, text: str, name: str, checked: bool, key: str = "") -> QAction:
    """The window remembers its state under `name`."""
    made = action(parent, text, key=key)
    made.setObjectName(name)
    made.setCheckable(True)
    made.setChecked(checked)
    return made


def tool_button(text: str, tip: str = "") -> QToolButton:
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    made.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    return made


def button(text: str, do: Callable[[], object], tip: str = "", tone: Tone = Tone.PLAIN) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: do())
    set_tone(made, tone)
    return made
