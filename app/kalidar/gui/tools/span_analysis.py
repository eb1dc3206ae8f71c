"""The mean and the calibration of the plotted time. The engine is imported only when it is needed."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu

from kalidar.engine.batch.inputs import Input, open_source, sort_inputs
from kalidar.errors import InputError
from kalidar.gui.task import Progress
from kalidar.gui.theme import Tone
from kalidar.gui.widgets.actions import action
from kalidar.gui.widgets.dialogs import choose_output, show_dialog
from kalidar.gui.window_parts import WindowParts
from kalidar.model.calibration import ChannelCalibration
from kalidar.model.setup import Setup

_MEAN_FORMATS = {".png": "&Picture", ".nc": "&netCDF", ".csv": "&CSV table"}


class SpanAnalysis:
    def __init__(self, window: WindowParts) -> None:
        self._window = window
        self.mean_menu = QMenu("&Mean of the plotted time", window)
        self.means = {
            suffix: action(window, f"{title}…", partial(self._choose_mean, suffix))
            for suffix, title in _MEAN_FORMATS.items()
        }
        self.mean_menu.addActions(list(self.means.values()))
        self.calibration = action(window, "&Calibration from the plotted time…", self._calibrate)

    def set_enabled(self, enabled: bool) -> None:
        self.mean_menu.setEnabled(enabled)
        self.calibration.setEnabled(enabled)

    def _choose_mean(self, suffix: str) -> None:
        window = self._window
        workspace, scene = window.workspace, window.board.scene
        if workspace is None or scene.upper is None:
            return
        # The product of the upper picture, or else the first.
        jobs = sorted(
            workspace.plan.jobs, key=lambda job: scene.upper is None or job.name != scene.upper.track.name
        )
        if not jobs:
            window.banner.warn("A mean needs a product. Add a method under Processing.")
            return
        plan = workspace.plan.model_copy(update={"jobs": tuple(jobs[:1])})
        paths, bad_periods = workspace.files_within(scene.time_s), list(workspace.bad_periods)

        def work(output: Path, progress: Progress) -> str:
            from kalidar.engine.batch.mean_export import check_mean_output, export_means
            from kalidar.engine.batch.periods import Periods

            check_mean_output(output, paths, overwrite=True)
            source = _recorded(paths)
            periods = Periods.within(source.times_s, *scene.time_s) if scene.is_utc else Periods(math.nan)
            summary, remarks = export_means(source, plan, periods, bad_periods, output, progress)
            return "\n".join([summary[:1].upper() + summary[1:], *remarks[:1]])

        def chosen(output: Path) -> None:
            window.tasks.start("Averaging", partial(work, output), self._done, window.banner.warn)

        choose_output(window, f"Mean of {jobs[0].name}", f"mean_{jobs[0].name}{suffix}", chosen)

    def _calibrate(self) -> None:
        window = self._window
        if (workspace := window.workspace) is None:
            return
        scene, plan = window.board.scene, workspace.plan
        paths, span_s = workspace.files_within(scene.time_s), scene.time_s if scene.is_utc else None

        def work(progress: Progress) -> tuple[Setup, Mapping[str, ChannelCalibration]]:
            from kalidar.engine.batch.calibrating import calibrate

            source = _recorded(paths)
            return source.setup, calibrate(source, plan, progress, span_s)

        window.tasks.start("Calibrating", work, self._show_calibration, window.banner.warn)

    def _show_calibration(self, result: tuple[Setup, Mapping[str, ChannelCalibration]]) -> None:
        from kalidar.gui.tools.calibration import CalibrationWindow

        show_dialog(CalibrationWindow(self._window, *result, self._window.banner.tell))

    def _done(self, summary: str) -> None:
        self._window.banner.tell(summary, Tone.GOOD, "Done")


def _recorded(paths: list[Path]) -> Input:
    sessions, _ = sort_inputs(paths)
    if not sessions:
        raise InputError("nothing was recorded in the plotted time")
    return open_source(sessions)
