"""A form for any Settings class, built from its declared types, units, limits and help."""

from collections.abc import Collection, Mapping
from typing import Any, Generic, TypeVar

from pydantic.fields import FieldInfo
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QVBoxLayout, QWidget

from kalidar.errors import InputError
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.editors import ChoiceEditor, Editor, editor_for
from kalidar.gui.widgets.fold import Fold
from kalidar.gui.widgets.labels import plain_label, tooltip
from kalidar.model.settings import Settings

SettingsT = TypeVar("SettingsT", bound=Settings)

_LIMIT_WORDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_ACRONYMS = {"snr": "SNR", "pmt": "PMT", "apd": "APD", "utc": "UTC", "qswitch": "Q-switch"}


class SettingsForm(QWidget, Generic[SettingsT]):
    """`edited` fires at each change by the operator. `value()` checks the form and shows what is wrong."""

    edited = Signal()

    def __init__(
        self,
        settings_type: type[SettingsT],
        values: SettingsT | Mapping[str, Any] | None = None,
        *,
        leave_out: Collection[str] = (),
        choices: Mapping[str, list[Any]] | None = None,
        parent: QWidget | None = None,
    ) -> None:
        """Keys in `leave_out` keep their value unseen. `choices` turns a key's field into a list."""
        super().__init__(parent)
        self._type = settings_type
        self._unseen: dict[str, Any] = {}
        self.editors: dict[str, Editor] = {}
        self.problem = plain_label(tone=Tone.DANGER, wrap=True)
        common, advanced = QWidget(), QWidget()
        rows = {False: form_layout(common), True: form_layout(advanced)}
        for key, field in settings_type.model_fields.items():
            if key not in leave_out:
                editor = ChoiceEditor(choices[key]) if choices and key in choices else editor_for(field, key)
                self._add_row(rows[bool(_extra(field, "advanced"))], key, field, editor)
        self.advanced = Fold("Advanced", advanced)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for widget in (common, self.advanced, self.problem):
            layout.addWidget(widget)
        if not rows[True].rowCount():
            self.advanced.hide()
        self.set_value(values or {})

    def set_value(self, values: SettingsT | Mapping[str, Any]) -> None:
        """Show a Settings object, or some keys as stored in a plan; the others show their defaults."""
        fields = self._type.model_fields
        shown = {key: None if field.is_required() else field.get_default() for key, field in fields.items()}
        try:
            shown |= dict(values if isinstance(values, Settings) else self._type.parse(values))
        except InputError:  # a required key is still missing
            shown |= dict(values)
        self._unseen = {key: value for key, value in shown.items() if key not in self.editors}
        for key, editor in self.editors.items():
            editor.set_value(shown[key])
        self.show_problem("")

    def value(self) -> SettingsT:
        """Raises InputError, whose message the form then shows too."""
        values = self._unseen | {key: editor.value() for key, editor in self.editors.items()}
        # An emptied field goes back to its default.
        values = {key: value for key, value in values.items() if value != "" or self._may_be_none(key)}
        try:
            settings = self._type.parse(values)
        except InputError as error:
            self.show_problem(str(error))
            raise
        self.show_problem("")
        return settings

    def changes(self) -> dict[str, Any]:
        """What differs from the defaults, as JSON values."""
        return self.value().model_dump(mode="json", exclude_defaults=True)

    def show_problem(self, message: str) -> None:
        self.problem.setText(message)
        self.problem.setVisible(bool(message))
        culprit = self.editors.get(message.partition("=")[0])
        if culprit and self.advanced.isAncestorOf(culprit):
            self.advanced.set_open(True)

    def _may_be_none(self, key: str) -> bool:
        return type(None) in getattr(self._type.model_fields[key].annotation, "__args__", ())

    def _add_row(self, rows: QFormLayout, key: str, field: FieldInfo, editor: Editor) -> None:
        unit = _extra(field, "unit")
        label = plain_label(_title(key, unit))
        for widget in (label, editor):
            widget.setToolTip(tooltip(_help(key, field)))
        if unit:
            editor.row.addWidget(plain_label(unit, Tone.MUTED))
        editor.setAccessibleName(label.text())
        editor.edited.connect(self.edited)
        editor.failed.connect(self.show_problem)
        rows.addRow(label, editor)
        self.editors[key] = editor


def form_layout(parent: QWidget | None = None) -> QFormLayout:
    layout = QFormLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return layout


def _extra(field: FieldInfo, name: str) -> Any:
    return field.json_schema_extra.get(name, "") if isinstance(field.json_schema_extra, dict) else ""


def _title(key: str, unit: str) -> str:
    words = key.removesuffix(f"_{unit.lower().replace('µ', 'u').replace('/', '_per_')}").split("_")
    text = " ".join(_ACRONYMS.get(word, word) for word in words)
    return text[0].upper() + text[1:]


def _help(key: str, field: FieldInfo) -> str:
    unit = _extra(field, "unit")
    limits = [
        f"{words} {getattr(limit, name):g}"
        for limit in field.metadata
        for name, words in _LIMIT_WORDS.items()
        if getattr(limit, name, None) is not None
    ]
    details = [f"Unit: {unit}"] * bool(unit) + [f"Allowed: {' and '.join(limits)}"] * bool(limits)
    return "\n".join([field.description or "", *details, f"Key: {key}"]).strip()
