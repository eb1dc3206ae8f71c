"""The panels from which an operator runs a station."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kalidar.engine.live.acquisition import Acquisition
    from kalidar.gui.panels.panel import Panel


def panels_for(acquisition: "Acquisition") -> list["Panel"]:
    """A panel for each thing that the station has. Each keeps itself up to date while it is shown."""
    # Imported late, so that the window can import `emission` and appear before the drivers are loaded.
    from kalidar.gui.panels.ceilometer import CeilometerPanel
    from kalidar.gui.panels.detector import DetectorPanel
    from kalidar.gui.panels.faults import FaultsPanel
    from kalidar.gui.panels.follow import FollowPanel
    from kalidar.gui.panels.laser import LaserPanel
    from kalidar.gui.panels.schedule import SchedulePanel
    from kalidar.gui.panels.unattended import UnattendedPanel
    from kalidar.gui.panels.wavelength import WavelengthPanel

    config = acquisition.controller.config
    offered: list[tuple[type[Panel], object]] = [
        (LaserPanel, config.laser),
        (WavelengthPanel, config.wavelength),
        (DetectorPanel, config.detector),
        (CeilometerPanel, config.ceilometer),
        (FollowPanel, config.follow),
        (SchedulePanel, True),
        (UnattendedPanel, acquisition.path),
        (FaultsPanel, acquisition.simulation),
    ]
    return [kind(acquisition) for kind, is_there in offered if is_there]
