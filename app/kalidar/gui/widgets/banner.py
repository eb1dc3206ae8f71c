"""A message across the top of the window. Unlike a message box, it blocks nothing."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QSizePolicy

from kalidar.gui.theme import Tone, set_tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.labels import plain_label, tooltip

_MOST_LINES, _MOST_CHARACTERS = 3, 420
_PROBLEM = "Problem"


class Banner(QFrame):
    def __init__(self, dismiss: str = "Close") -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._heading = plain_label()
        self._heading.setStyleSheet("font-weight: bold")
        self.text = plain_label(wrap=True)
        self.text.setMinimumWidth(100)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._remedy: Callable[[], object] | None = None
        self.remedy: QPushButton = button("", self._take_remedy)
        self.dismiss: QPushButton = button(dismiss, self.hide)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 3, 4, 3)
        layout.addWidget(self._heading)
        layout.addWidget(self.text, 1)
        layout.addWidget(self.remedy)
        layout.addWidget(self.dismiss)
        self.hide()

    def tell(
        self,
        message: str,
        tone: Tone = Tone.PLAIN,
        heading: str = "",
        remedy: tuple[str, Callable[[], object]] | None = None,
    ) -> None:
        """A long message is cut; its tooltip has all of it. A remedy is a button's text and its action."""
        lines = message.splitlines()
        more = [f"… and {len(lines) - _MOST_LINES + 1} more"] * (len(lines) > _MOST_LINES)
        shown = lines[: _MOST_LINES - len(more)] + more
        self.text.setText(
            "\n".join(
                line if len(line) < _MOST_CHARACTERS else f"{line[:_MOST_CHARACTERS]}…" for line in shown
            )
        )
        self.text.setToolTip(tooltip(message))
        self._heading.setText(heading)
        self._heading.setVisible(bool(heading))
        for widget in (self, self._heading):
            set_tone(widget, tone)
        self._remedy = remedy[1] if remedy else None
        self.remedy.setText(remedy[0] if remedy else "")
        self.remedy.setVisible(remedy is not None)
        self.show()

    @property
    def problem(self) -> str:
        """The warning on show, if there is one."""
        is_warning = self._heading.text() == _PROBLEM and not self.isHidden()
        return self.text.text() if is_warning else ""

    def warn(self, message: str, remedy: tuple[str, Callable[[], object]] | None = None) -> None:
        self.tell(message, Tone.WARNING, _PROBLEM, remedy)

    def _take_remedy(self) -> None:
        if self._remedy:
            self._remedy()
