"""What the calendar and the trends share: the folder, its index, and the choice of an instrument."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QWidget

from kalidar.archive.index import Archive, open_archive, update_archive
from kalidar.gui.pages.page import Page, Surroundings
from kalidar.gui.task import Progress
from kalidar.gui.theme import Tone, set_tone
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import choose_folder
from kalidar.gui.widgets.labels import ElidedLabel, plain_label, tooltip

_MOST_NAMED = 10


class ArchivePage(Page):
    """It shows at once what the index holds, and again when the new files have been read."""

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.archive = Archive(surroundings.recording_folder())
        self._reading: Progress | None = None
        self.instrument = QComboBox(sizeAdjustPolicy=QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.instrument.activated.connect(self.display)
        self.instrument.hide()
        self.unreadable = plain_label(tone=Tone.WARNING)
        self.folder = ElidedLabel(Qt.TextElideMode.ElideLeft)
        set_tone(self.folder, Tone.MUTED)
        self.choose = button("Folder…", lambda: choose_folder(self, "Folder of recordings", self._choose))
        self.folder_widgets: tuple[QWidget, ...] = (
            self.unreadable,
            self.instrument,
            self.folder,
            self.choose,
        )

    def display(self) -> None:
        """Show `archive`, for the chosen instrument."""
        raise NotImplementedError

    def enter(self) -> None:
        self.leave()
        folder = self.surroundings.chosen_folder or self.surroundings.recording_folder()
        self.folder.setText(str(folder))
        self._reading = self.surroundings.tasks.start(
            "Reading the index", lambda _: open_archive(folder), self._opened, self.surroundings.banner.warn
        )

    def leave(self) -> None:
        if self._reading:
            self._reading.cancelled = True

    def _choose(self, folder: Path) -> None:
        self.surroundings.chosen_folder = folder
        self.enter()

    def _opened(self, archive: Archive) -> None:
        self._take(archive)
        if archive.unread:
            self._reading = self.surroundings.tasks.start(
                "Indexing new files",
                lambda progress: update_archive(archive.folder, progress),
                self._take,
                self.surroundings.banner.warn,
            )

    def _take(self, archive: Archive) -> None:
        self.archive, chosen = archive, self.instrument.currentText()
        self.instrument.clear()
        self.instrument.addItems(archive.instruments)
        self.instrument.setCurrentIndex(max(self.instrument.findText(chosen), 0))
        self.instrument.setVisible(self.instrument.count() > 1)
        problems = list(archive.problems.values())
        problems += [
            f"{name}: it has no time stamps" for name, each in archive.summaries.items() if not each["spans"]
        ]
        self.unreadable.setText(f"⚠ Files left out: {len(problems)}" if problems else "")
        self.unreadable.setToolTip(tooltip("\n".join(problems[:_MOST_NAMED])))
        self.display()
