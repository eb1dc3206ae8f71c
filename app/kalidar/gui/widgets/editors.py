"""One input widget for each type of setting. They hold text; the Settings class judges it."""

import enum
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QHBoxLayout, QLineEdit, QToolButton, QWidget

from kalidar.errors import KalidarError
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.dialogs import choose_file
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.settings import Curve


class Editor(QWidget):
    edited = Signal()  # by the operator, not by `set_value`
    failed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(0, 0, 0, 0)
        self.row.setSpacing(4)

    def value(self) -> Any:
        raise NotImplementedError

    def set_value(self, value: Any) -> None:
        raise NotImplementedError

    def _add_line(self, placeholder: str) -> QLineEdit:
        line = QLineEdit()
        line.setPlaceholderText(placeholder)
        line.setMinimumWidth(line.fontMetrics().horizontalAdvance("000000") + 8)
        line.textEdited.connect(self.edited)
        self.row.addWidget(line, 1)
        return line


class TextEditor(Editor):
    def __init__(self, placeholder: str) -> None:
        super().__init__()
        self.line = self._add_line(placeholder)

    def value(self) -> Any:
        return self.line.text().strip()

    def set_value(self, value: Any) -> None:
        self.line.setText(_as_text(value))
        self.line.setCursorPosition(0)


class IntervalEditor(Editor):
    def __init__(self, placeholder: str) -> None:
        super().__init__()
        self.low = self._add_line(placeholder)
        self.row.addWidget(plain_label("–", Tone.MUTED))
        self.high = self._add_line(placeholder)

    def value(self) -> Any:
        ends = self.low.text().strip(), self.high.text().strip()
        return None if all(end.lower() in ("", "auto") for end in ends) else ":".join(ends)

    def set_value(self, value: Any) -> None:
        for line, end in zip((self.low, self.high), value or (None, None), strict=True):
            line.setText(_as_text(end))


class CurveEditor(TextEditor):
    """A number, a few typed points, or a table that may be far too long to show."""

    def __init__(self, placeholder: str, key: str = "") -> None:
        super().__init__(placeholder)
        self._key = key  # the setting, which says what a table may hold
        self._table: Curve | None = None
        self.button = QToolButton()
        self.button.setText("…")
        self.button.setToolTip("Read a table of range and value from a file")
        self.button.clicked.connect(self._choose_table)
        self.row.addWidget(self.button)

    def value(self) -> Any:
        text = super().value()
        return self._table if self._table is not None and text == self._summary(self._table) else text

    def set_value(self, value: Any) -> None:
        self._table = value
        super().set_value(None if value is None else self._summary(value))

    def load_table(self, path: Path) -> None:
        from kalidar.formats.tables.curve import read_curve

        try:
            self.set_value(read_curve(path, key=self._key))
        except KalidarError as error:
            self.failed.emit(str(error))
        else:
            self.edited.emit()

    def _choose_table(self) -> None:
        choose_file(self, "Choose a table of range and value", self.load_table)

    @staticmethod
    def _summary(curve: Curve) -> str:
        return str(curve) if len(curve.root) <= 6 else f"table of {len(curve.root)} points"


class SwitchEditor(Editor):
    def __init__(self) -> None:
        super().__init__()
        self.box = QCheckBox()
        self.box.clicked.connect(self.edited)
        self.row.addWidget(self.box, 1)

    def value(self) -> Any:
        return self.box.isChecked()

    def set_value(self, value: Any) -> None:
        self.box.setChecked(bool(value))


class ChoiceEditor(Editor):
    def __init__(self, choices: list[Any]) -> None:
        super().__init__()
        self._choices = choices
        self.box = narrow_combo_box()
        self.box.addItems([_choice_text(choice) for choice in choices])
        self.box.activated.connect(self.edited)
        self.row.addWidget(self.box, 1)

    def value(self) -> Any:
        return self._choices[self.box.currentIndex()]

    def set_value(self, value: Any) -> None:
        self.box.setCurrentIndex(self._choices.index(value) if value in self._choices else 0)


def narrow_combo_box(characters: int = 6) -> QComboBox:
    """A combo box that does not grow to its longest entry."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(characters)
    return box


def editor_for(field: FieldInfo, key: str = "") -> Editor:
    kinds = list(_kinds(field.annotation))
    optional = type(None) in kinds
    kinds = [kind for kind in kinds if kind is not type(None)]
    placeholder = "auto" if optional else ""
    if kinds == [bool] and not optional:
        return SwitchEditor()
    if choices := _choices(kinds):
        return ChoiceEditor([None] * optional + choices)
    if Curve in kinds:
        return CurveEditor(placeholder, key)
    if kinds == [tuple[float, float]]:
        return IntervalEditor(placeholder)
    return TextEditor(placeholder)


def _kinds(annotation: Any) -> Iterator[Any]:
    """The members of a union, bare of `Annotated`."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        yield from _kinds(arguments[0])
    elif origin in (typing.Union, type(int | str)):
        for argument in arguments:
            yield from _kinds(argument)
    else:
        yield annotation


def _choices(kinds: list[Any]) -> list[Any]:
    if len(kinds) != 1:
        return []
    if typing.get_origin(kinds[0]) is typing.Literal:
        return list(typing.get_args(kinds[0]))
    if isinstance(kinds[0], enum.EnumType):
        return list(kinds[0])
    return [True, False] if kinds[0] is bool else []


def _choice_text(choice: Any) -> str:
    if choice is None or isinstance(choice, bool):
        return {None: "auto", True: "yes", False: "no"}[choice]
    return _as_text(choice.value if isinstance(choice, enum.Enum) else choice).replace("_", " ")


def _as_text(value: Any) -> str:
    """Floats keep every digit, so that showing a form and applying it changes nothing."""
    if isinstance(value, float):
        return f"{value:g}" if float(f"{value:g}") == value else repr(value)
    if isinstance(value, tuple | list):
        return ",".join(map(_as_text, value))
    return "" if value is None else str(value)
