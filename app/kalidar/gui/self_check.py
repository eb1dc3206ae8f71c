"""Goes through the window's main job as an operator would, to prove an installation."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kalidar.display.track import Track
from kalidar.errors import KalidarError
from kalidar.gui.display_check import check_display, has_display
from kalidar.model.arrays import Numbers
from kalidar.storage.session import Session

if TYPE_CHECKING:
    from kalidar.gui.window import MainWindow

_PROFILES = 5
_PATIENCE_S = 240.0  # the first use of a filter compiles it


def exercise_window(folder: Path) -> list[str]:
    """Run the demo, record into `folder`, close in mid-run and replay. Returns what passed, a line each.

    Raises KalidarError at the first thing that fails. With no display the window is drawn off screen.
    """
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        # Off screen, Qt warns at each change of layout that it has no window manager to tell.
        os.environ.setdefault("QT_LOGGING_RULES", "default.warning=false")
    check_display()
    from kalidar.gui.application import main_window  # Qt cannot be imported while its libraries are missing

    with main_window(remembers=False) as window:
        passed, files = _record(window, folder)
    with main_window(remembers=False) as window:
        return passed + _replay(window, files)


def _record(window: "MainWindow", folder: Path) -> tuple[list[str], list[Path]]:
    window.open_station("demo", folder)
    station = window.host.station
    assert station
    _wait(window, "the demo station to fire", lambda: window.controls.laser.reading.word == "FIRING")
    assert station.acquisition
    engine = station.acquisition.engine
    _wait(window, "profiles to be saved", lambda: engine.status().saved >= _PROFILES)
    _wait(window, "the live product to be drawn", lambda: _shows_product(window))
    window.quit()
    _wait(window, "the window to close", lambda: not window.isVisible())
    if not station.acquisition.confirmed_off:
        raise KalidarError("closing the window did not switch the demo station off")
    stored, saved = 0, engine.status().saved
    for path in engine.files:
        with Session(path) as session:
            stored += len(session)
    if stored != saved:
        raise KalidarError(f"the demo saved {saved} profiles, but its recording holds {stored}")
    return [
        "the window ran the demo station and drew its product",
        f"closing it stopped the laser and left all {saved} profiles in a whole session",
    ], engine.files


def _replay(window: "MainWindow", files: list[Path]) -> list[str]:
    window.opener.open(files)
    _wait(window, "the recording to be drawn", lambda: _shows_product(window))
    board = window.board
    layer = board.upper_picture.shown.layer
    stored = board.scene.tracks[layer.track]
    live = _whole(stored, layer.variable)  # not the picture's cells, which change with the layout

    def is_replayed() -> bool:
        shown = board.scene.tracks.get(layer.track, stored)
        return window.tasks.is_idle and shown.lineage != stored.lineage and board.is_settled

    window.processing.apply.click()
    _wait(window, "the replay", lambda: is_replayed() and _shows_product(window))
    replayed = _whole(board.scene.tracks[layer.track], layer.variable)
    if live.shape != replayed.shape or not np.allclose(live, replayed, rtol=1e-5, atol=0, equal_nan=True):
        raise KalidarError("replaying the demo's recording did not give the live result")
    window.close()
    return ["the window replayed the recording, with the same result as live"]


def _whole(track: Track, variable: str) -> Numbers:
    return track.read(variable, np.arange(len(track.timeline)), slice(0, len(track.range_m)))


def _shows_product(window: "MainWindow") -> bool:
    pictures = (window.board.upper_picture.shown, window.board.lower_picture.shown)
    return all(picture and picture.layer.track.is_product and picture.indices.any() for picture in pictures)


def _wait(window: "MainWindow", what: str, is_done: Callable[[], object]) -> None:
    from PySide6.QtCore import QEventLoop, QTimer

    deadline = time.monotonic() + _PATIENCE_S
    while not is_done():
        complaints = [window.host.trouble, window.banner.problem, window.processing.problem.text()]
        if complaint := next(filter(None, complaints), ""):
            raise KalidarError(f"while waiting for {what}: {complaint}")
        if time.monotonic() > deadline:
            raise KalidarError(
                f"waited {_PATIENCE_S:.0f} s in vain for {what} ({window.status.state.text()})"
            )
        pause = QEventLoop()
        QTimer.singleShot(50, pause.quit)
        pause.exec()
