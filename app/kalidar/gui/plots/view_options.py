"""The switches that change how the plots look, as actions for menus and buttons."""

from PySide6.QtCore import QObject
from PySide6.QtGui import QActionGroup

from kalidar.gui.plots.colour_bar import COLOUR_MAPS
from kalidar.gui.widgets.actions import action, switch
from kalidar.model.flags import Flag


class ViewOptions(QObject):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.home = action(self, "Show &all", key="Ctrl+0", tip="Undo all zooming; a double click does too")
        self.mask_noise = switch(self, "Mask low &SNR", "mask_low_snr", False, "Ctrl+1")
        self.mask_cloud = switch(self, "Mask above opaque &cloud", "mask_above_cloud", True, "Ctrl+2")
        self.mask_bad = switch(self, "Mask &bad periods", "mask_bad_periods", True, "Ctrl+3")
        self.features = switch(self, "Draw cloud base and boundary &layer", "features", True, "Ctrl+4")
        self.mask_implausible = switch(self, "Mask &implausible results", "mask_implausible", True, "Ctrl+5")
        self.switches = [
            self.mask_noise,
            self.mask_cloud,
            self.mask_implausible,
            self.mask_bad,
            self.features,
        ]
        self.colour_maps = QActionGroup(self)
        for name in COLOUR_MAPS:
            self.colour_maps.addAction(switch(self, name, f"map_{name}", name == COLOUR_MAPS[0]))

    @property
    def colour_map(self) -> str:
        checked = self.colour_maps.checkedAction()
        return checked.objectName().removeprefix("map_") if checked else COLOUR_MAPS[0]

    @property
    def hidden_flags(self) -> int:
        return (
            Flag.LOW_SNR * self.mask_noise.isChecked()
            | Flag.ABOVE_OPAQUE_CLOUD * self.mask_cloud.isChecked()
            | Flag.IMPLAUSIBLE * self.mask_implausible.isChecked()
        )
