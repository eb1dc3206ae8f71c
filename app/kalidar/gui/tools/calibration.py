"""What the plotted profiles say of each channel, as a table that can be saved for later runs."""

from collections.abc import Callable, Mapping
from pathlib import Path

from PySide6.QtWidgets import (
    QAbstractItemView,
    QDialog,
    QHBoxLayout,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from kalidar.display.layers import channel_title
from kalidar.engine.batch.calibrating import save_calibration
from kalidar.errors import KalidarError
from kalidar.gui.theme import Tone, current_theme
from kalidar.gui.widgets.actions import button
from kalidar.gui.widgets.dialogs import choose_output, fit_to_screen
from kalidar.gui.widgets.labels import plain_label
from kalidar.model.calibration import ITEMS, ChannelCalibration, Origin
from kalidar.model.setup import Setup

_ABOUT = (
    "Each value is given, estimated from the plotted profiles, or assumed, with its 1σ uncertainty. "
    "A saved file serves in the station file, as calibration under [site], and for kalidar process."
)


class CalibrationWindow(QDialog):
    def __init__(
        self,
        parent: QWidget,
        setup: Setup,
        found: Mapping[str, ChannelCalibration],
        tell: Callable[[str], object],
    ) -> None:
        super().__init__(parent)
        self._setup, self._found, self._tell = setup, found, tell
        self.setWindowTitle("Calibration")
        self.table = QTableWidget(len(found), len(ITEMS))
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setHorizontalHeaderLabels([kind.title for kind in ITEMS.values()])
        self.table.setVerticalHeaderLabels([channel_title(setup.channel(name)) for name in found])
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.table.verticalHeader().setDefaultSectionSize(row_height := 3 * self.fontMetrics().height())
        for row, calibration in enumerate(found.values()):
            for column, key in enumerate(ITEMS):
                self.table.setItem(row, column, _cell(calibration, key))
        self.save = button("Save…", self._choose, "Write the calibration file")
        footer = QHBoxLayout()
        footer.addWidget(plain_label(_ABOUT, Tone.MUTED, wrap=True), 1)
        footer.addWidget(self.save)
        layout = QVBoxLayout(self)
        layout.addWidget(self.table)
        layout.addLayout(footer)
        fit_to_screen(self, 1340, 110 + row_height * len(found))

    def _choose(self) -> None:
        choose_output(self, "Save the calibration", "calibration.toml", self._save)

    def _save(self, path: Path) -> None:
        try:
            save_calibration(path, self._setup, self._found)
        except KalidarError as error:
            self._tell(str(error))
        else:
            self._tell(f"Saved the calibration as {path}")


def _cell(calibration: ChannelCalibration, key: str) -> QTableWidgetItem:
    item = calibration.items.get(key)
    if item is None:
        return QTableWidgetItem("")
    partner = f", to {calibration.glued_to}" if key == "glue_scale" else ""
    cell = QTableWidgetItem(f"{ITEMS[key].show(item)}\n{item.origin}{partner}")
    if item.origin is Origin.ASSUMED:
        cell.setForeground(current_theme().colour(Tone.MUTED))
    return cell
