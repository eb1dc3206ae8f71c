"""What an operator's hands and eyes do."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDockWidget, QFileDialog, QMessageBox

from kalidar.gui.panels.emission import EmissionDialog


def click(widget):
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton)


def type_into(line, text, enter=True):
    line.selectAll()
    QTest.keyClicks(line, text)
    if enter:
        QTest.keyClick(line, Qt.Key.Key_Return)


def pick(box, text):
    box.setCurrentIndex(index := box.findText(text, Qt.MatchFlag.MatchStartsWith))
    assert index >= 0
    box.activated.emit(index)


def docks(window):
    return {dock.windowTitle(): dock for dock in window.findChildren(QDockWidget) if not dock.isHidden()}


def panel(window, title):
    docks(window)[title].raise_()
    return docks(window)[title].widget().widget()


def dialog(kind):
    return next(
        (each for each in QApplication.topLevelWidgets() if isinstance(each, kind) and each.isVisible()), None
    )


def allow_emission():
    question = dialog(EmissionDialog)
    assert not question.allow.isEnabled()
    question.beam_is_clear.click()
    click(question.allow)


def answer(text):
    next(each for each in dialog(QMessageBox).buttons() if each.text().replace("&", "") == text).click()


def choose_path(path):
    """In the file chooser that is open."""
    chooser = dialog(QFileDialog)
    chooser.filesSelected.emit([str(path)])
    chooser.reject()


def drawn(window):
    """The name of the product in the upper picture, once there is one."""
    shown = window.board.upper_picture.shown
    return shown and shown.layer.track.is_product and shown.indices.any() and shown.layer.track.name
