"""The set-up dialog: forms for what most stations need, and the file's own text for the rest."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QHBoxLayout,
    QPlainTextEdit,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from kalidar.errors import KalidarError
from kalidar.folders import resource
from kalidar.gui.panels.readouts import Note, good
from kalidar.gui.station_setup.pages import Pages
from kalidar.gui.task import TaskBar
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import choose_output, confirm, fit_to_screen
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.corrections import Corrections
from kalidar.station.file.editing import EditedStationFile
from kalidar.station.file.station_file import DEMO

_FIRST_EXAMPLE = "elastic-licel"


class SetupDialog(QDialog):
    """The edited text is the truth. Forms are written into it when it is shown or saved."""

    run_requested = Signal(Path)

    def __init__(self, parent: QWidget | None, path: Path | None) -> None:
        """With no `path`, a new station starts from an example."""
        super().__init__(parent)
        self.setWindowTitle(f"Set up {path.name}" if path else "Set up a new station")
        self._path = path
        self._edited = EditedStationFile("")
        self._kept_text = ""
        self._in_forms: dict[str, Any] = {}
        self.pages: Pages | None = None
        self.tasks, self.note, self.tabs, self.examples = TaskBar(), Note(), QTabWidget(), QComboBox()
        self.text = QPlainTextEdit(lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.tabs.addTab(self.text, "File")
        self.tabs.setTabToolTip(0, "The whole file, with calibrations, retrievals and the schedule")
        self.save = button("Save", lambda: self._save(lambda path: None))
        self.run = button(
            "Save and open", lambda: self._save(self._run), "Nothing is switched on", Tone.ACCENT
        )
        self._lay_out()
        self.tabs.currentChanged.connect(lambda: self._attempt(self._follow_tab))
        if path:
            self._attempt(lambda: self._load(EditedStationFile.open(path)))
        else:
            self._offer_examples()
        fit_to_screen(self, 680, 760)

    def save_as(self, path: Path) -> bool:
        if not self._attempt(self._collect, lambda: self._edited.save(path)):
            return False
        self._path, self._kept_text = path, self._edited.text
        self.examples.setEnabled(False)
        self.note.display(good(f"Saved as {path}"))
        return True

    def reject(self) -> None:
        self._once_changes_may_go(lambda: self.done(QDialog.DialogCode.Rejected))

    def done(self, result: int) -> None:
        self.tasks.close_down()
        super().done(result)

    def _lay_out(self) -> None:
        layout, buttons = QVBoxLayout(self), QHBoxLayout()
        if not self._path:
            origin = QHBoxLayout()
            origin.addWidget(plain_label("Start from"))
            origin.addWidget(self.examples, 1)
            layout.addLayout(origin)
        layout.addWidget(self.tabs, 1)
        layout.addWidget(self.tasks)
        layout.addWidget(self.note)
        buttons.addStretch()
        for each in (self.run, self.save, button("Close", self.reject)):
            buttons.addWidget(each)
        layout.addLayout(buttons)

    def _offer_examples(self) -> None:
        for path in sorted(resource("stations").glob("*.toml"), key=lambda path: path.stem != _FIRST_EXAMPLE):
            if path.stem != DEMO:
                self.examples.addItem(EditedStationFile.open(path).config().name, path)
        self.examples.activated.connect(lambda: self._once_changes_may_go(self._load_example))
        self._load_example()

    def _load_example(self) -> None:
        example = EditedStationFile.open(self.examples.currentData())
        values = example.config().values()
        example.take_changes(values, _without_local_facts(values))
        self._load(example)

    def _load(self, edited: EditedStationFile) -> None:
        self._edited, self._kept_text = edited, edited.text
        self.text.setPlainText(edited.text)
        self._fill_forms()
        self.tabs.setCurrentIndex(0)

    def _fill_forms(self) -> None:
        pages = Pages(self._edited.config(), self.tasks)
        index = self.tabs.currentIndex() if self.pages else 0
        self.tasks.close_down()
        self.tabs.blockSignals(True)
        for page in self.pages.tabs.values() if self.pages else ():
            self.tabs.removeTab(0)
            page.deleteLater()
        for place, (title, page) in enumerate(pages.tabs.items()):
            self.tabs.insertTab(place, page, title)
        self.tabs.setCurrentIndex(index)
        self.tabs.blockSignals(False)
        self.pages, self._in_forms = pages, pages.values()

    def _follow_tab(self) -> None:
        if self.tabs.currentWidget() is self.text or self.text.toPlainText() != self._edited.text:
            self._collect()

    def _collect(self) -> None:
        """Take in whichever was edited, the text or the forms, and bring the other up to date."""
        if (text := self.text.toPlainText()) != self._edited.text:
            before, self._edited.text = self._edited.text, text
            try:
                self._fill_forms()
            except KalidarError:
                self._edited.text = before
                self.tabs.setCurrentWidget(self.text)
                raise
        elif self.pages and (values := self.pages.values()) != self._in_forms:
            self._edited.take_changes(self._in_forms, values)
            self._in_forms = values
            self.text.setPlainText(self._edited.text)

    def _save(self, then: Callable[[Path], object]) -> None:
        def save(path: Path) -> None:
            if self.save_as(path):
                then(path)

        if self._path:
            save(self._path)
        elif self._attempt(self._collect, lambda: self._edited.config()):
            choose_output(self, "Save the station", "station.toml", save)

    def _run(self, path: Path) -> None:
        self.accept()
        self.run_requested.emit(path)

    def _once_changes_may_go(self, then: Callable[[], object]) -> None:
        is_sound = self._attempt(self._collect)
        if is_sound and self._edited.text == self._kept_text:
            then()
        else:
            confirm(self, "Your changes to the station are not saved.", "Discard them", then)

    def _attempt(self, *steps: Callable[[], object]) -> bool:
        self.note.display(None)
        try:
            for step in steps:
                step()
        except KalidarError as error:
            self.note.complain(str(error))
            return False
        return True


def _without_local_facts(example: dict[str, Any]) -> dict[str, Any]:
    """Another site's position and calibrations would give wrong numbers without a word."""

    def without(tables: dict[str, dict[str, Any]], keys: Collection[str]) -> dict[str, Any]:
        return {name: {k: v for k, v in table.items() if k not in keys} for name, table in tables.items()}

    calibrations = ("corrections", "calibration", *Corrections.model_fields)
    cleared = {
        name: without(example[name], calibrations) for name in ("channels", "retrievals") if name in example
    }
    meter = {name: table for name, table in example.items() if name == "power_meter"}
    return example | cleared | without(meter, ("offset", "reference_energy")) | {"site": {}}
