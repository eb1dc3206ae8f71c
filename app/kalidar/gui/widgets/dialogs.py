"""Dialogs that leave the window usable. A modal one would stand between the operator and Stop."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QMessageBox, QScrollArea, QWidget

_last_folder = ""


def show_dialog(dialog: QDialog) -> None:
    """Use this in place of `exec` or `open`. The dialog deletes itself when it is closed."""
    dialog.setWindowModality(Qt.WindowModality.NonModal)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


def confirm(parent: QWidget, question: str, action: str, then: Callable[[], object]) -> QMessageBox:
    """Call `then` if the operator presses the button named `action`. Enter and Escape both decline."""
    box = QMessageBox(parent)
    box.setOption(QMessageBox.Option.DontUseNativeDialog)
    box.setWindowTitle("Kalidar")
    box.setIcon(QMessageBox.Icon.Question)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(question)
    box.addButton(action, QMessageBox.ButtonRole.AcceptRole).clicked.connect(lambda: then())
    box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
    show_dialog(box)
    return box


def choose_files(
    parent: QWidget, title: str, then: Callable[[list[Path]], object], folder: Path | None = None
) -> QFileDialog:
    return _show_chooser(_chooser(parent, title, QFileDialog.FileMode.ExistingFiles, folder), then)


def choose_file(
    parent: QWidget,
    title: str,
    then: Callable[[Path], object],
    name_filter: str = "",
    folder: Path | None = None,
) -> QFileDialog:
    dialog = _chooser(parent, title, QFileDialog.FileMode.ExistingFile, folder)
    if name_filter:
        dialog.setNameFilters([name_filter, "All files (*)"])
    return _show_chooser(dialog, lambda paths: then(paths[0]))


def choose_folder(parent: QWidget, title: str, then: Callable[[Path], object]) -> QFileDialog:
    dialog = _chooser(parent, title, QFileDialog.FileMode.Directory)
    return _show_chooser(dialog, lambda paths: then(paths[0]))


def choose_output(
    parent: QWidget, title: str, suggestion: str, then: Callable[[Path], object]
) -> QFileDialog:
    """Ask where to save a file like `suggestion`; `then` may replace what is there."""
    suffix = Path(suggestion).suffix
    dialog = _chooser(parent, title, QFileDialog.FileMode.AnyFile)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)  # Qt's own question is modal
    dialog.setNameFilter(f"*{suffix}")
    dialog.selectFile(suggestion)

    def chosen(paths: list[Path]) -> None:
        path = paths[0] if paths[0].suffix.lower() == suffix else Path(f"{paths[0]}{suffix}")
        if path.exists():
            confirm(parent, f"{path.name} already exists.", "Replace it", lambda: then(path))
        else:
            then(path)

    return _show_chooser(dialog, chosen)


def _chooser(
    parent: QWidget, title: str, mode: QFileDialog.FileMode, folder: Path | None = None
) -> QFileDialog:
    dialog = QFileDialog(parent.window(), title)
    dialog.setOption(QFileDialog.Option.DontUseNativeDialog)  # native dialogs swallow the Stop key
    dialog.setFileMode(mode)
    if start := _last_folder or (str(folder) if folder and folder.is_dir() else ""):
        dialog.setDirectory(start)
    return dialog


def _show_chooser(dialog: QFileDialog, then: Callable[[list[Path]], object]) -> QFileDialog:
    def chosen(names: list[str]) -> None:
        global _last_folder
        _last_folder = str(Path(names[0]).parent)
        then([Path(name) for name in names])

    dialog.filesSelected.connect(chosen)
    show_dialog(dialog)
    return dialog


def fit_to_screen(window: QWidget, width: int, height: int) -> None:
    """This size, or as much of it as the screen has room for."""
    room = window.screen().availableSize()
    window.resize(min(width, room.width() - 16), min(height, room.height() - 48))


def scrolling(content: QWidget) -> QScrollArea:
    """So that a small screen clips nothing."""
    area = QScrollArea()
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(content)
    return area
