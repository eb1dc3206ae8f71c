"""Saves and exports what the window shows."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from kalidar.display.frame import View
from kalidar.gui.plots.scene import Scene
from kalidar.gui.replay import files
from kalidar.gui.replay.recording import Recording
from kalidar.gui.task import Progress, TaskBar
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.banner import Banner
from kalidar.gui.widgets.dialogs import choose_folder, choose_output
from kalidar.gui.workspace import Workspace
from kalidar.storage.safe_files import replacing

FORMATS = {".nc": "&netCDF", ".csv": "&CSV table", ".png": "&PNG quicklook"}
RAW_FORMATS = {"licel": "&Licel files", "scc": "Input for the &Single Calculus Chain"}


class Exporting:
    def __init__(self, window: QWidget, tasks: TaskBar, banner: Banner) -> None:
        self._window, self._tasks, self._banner = window, tasks, banner

    def save(self, recording: Recording) -> None:
        def chosen(output: Path) -> None:
            recording.save_as(output, self._done, self._banner.warn)

        choose_output(self._window, "Save the session", f"{_stem(recording)}_processed.h5", chosen)

    def export(self, workspace: Workspace, scene: Scene, suffix: str) -> None:
        """The product or channel of the upper picture."""
        if scene.upper is None:
            return
        name = scene.upper.track.name

        def chosen(output: Path) -> None:
            work = _picture(workspace, scene, output) if suffix == ".png" else _data(workspace, scene, output)
            self._tasks.start("Exporting", work, self._done, self._banner.warn)

        choose_output(self._window, f"Export {name}", f"{_stem(workspace)}_{name}{suffix}", chosen)

    def hand_over(
        self, workspace: Workspace, scene: Scene, file_format: str, station_file: Path | None
    ) -> None:
        """The raw data of the plotted time. `station_file` is the open station's."""
        is_zoomed = workspace.subject.viewpoint.time_s or workspace.subject.viewpoint.latest_s
        span_s = scene.time_s if is_zoomed else (-math.inf, math.inf)
        paths, periods = workspace.files_within(span_s), list(workspace.bad_periods)

        def chosen(folder: Path) -> None:
            self._tasks.start(
                "Handing over",
                lambda progress: files.hand_over(
                    paths, folder, file_format, station_file, span_s, periods, progress
                ),
                self._done,
                self._banner.warn,
            )

        choose_folder(self._window, "The folder to write to", chosen)

    def _done(self, summary: str) -> None:
        self._banner.tell(summary[:1].upper() + summary[1:], Tone.GOOD, "Done")


def _stem(workspace: Workspace) -> str:
    return re.sub(r"[^\w-]+", "_", workspace.title.removesuffix(".h5")).strip("_")


def _data(workspace: Workspace, scene: Scene, output: Path) -> Callable[[Progress], str]:
    assert scene.upper
    paths, name = workspace.files_within(scene.time_s), scene.upper.track.name
    return lambda progress: files.export(paths, name, output, progress)


def _picture(workspace: Workspace, scene: Scene, output: Path) -> Callable[[Progress], str]:
    viewpoint = workspace.subject.viewpoint
    zoom = View(scene.time_s if viewpoint.time_s or viewpoint.latest_s else None, viewpoint.range_m)

    def work(progress: Progress) -> str:
        from kalidar.export.quicklook import draw_quicklook  # matplotlib is slow to import

        assert scene.setup
        assert scene.upper
        periods, track = workspace.bad_periods, scene.upper.track
        figure = draw_quicklook(scene.tracks, scene.setup, scene.plan, periods, track, progress, zoom)
        with replacing(output) as partial:
            figure.savefig(partial, format="png")
        return f"wrote a picture of {track.name} to {output}"

    return work
