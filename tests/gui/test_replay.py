"""The window on recordings."""

import sys

import h5py
import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QFileDialog, QMenu

import kalidar
from kalidar.gui.tools.calibration import CalibrationWindow
from kalidar.gui.tools.experiment import ExperimentWindow
from kalidar.retrieval.registry import METHODS
from tests.gui.hands import click, dialog, drawn, type_into
from tests.recordings import START_S, write_minimal_session

NAME = "&lt;b&gt;night.h5" if sys.platform == "win32" else "<b>night.h5"  # markup, as far as names allow it


@pytest.fixture
def opened(window, wait, tmp_path):
    write_minimal_session(tmp_path / NAME, 40)
    files = QMimeData()
    files.setUrls([QUrl.fromLocalFile(str(tmp_path / NAME))])
    keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, files, *keys))
    wait(lambda: drawn(window) and window.processing.editor)
    return window


def save_through_the_chooser(action, path, window, wait):
    action.trigger()
    chooser = dialog(QFileDialog)
    chooser.filesSelected.emit([str(path)])
    chooser.reject()
    wait(lambda: path.exists() and window.tasks.is_idle)


def test_a_setting_is_changed_a_method_added_and_the_result_saved_and_exported(opened, wait, tmp_path):
    processing = opened.processing
    type_into(processing.editor.settings.editors["lidar_ratio"].line, "35", enter=False)
    processing.add_product("fernald")
    click(processing.apply)
    wait(lambda: opened.tasks.is_idle and len(opened.workspace.plan.jobs) == 2)
    save_through_the_chooser(opened.menus.save, tmp_path / "saved.h5", opened, wait)
    products = kalidar.open_session(tmp_path / "saved.h5").products
    assert (set(products), products["adaptive"].settings["lidar_ratio"]) == (
        {"adaptive", "fernald"},
        [[0, 35]],
    )
    for suffix, action in opened.menus.exports.items():
        wait(action.isEnabled)
        save_through_the_chooser(action, tmp_path / f"export{suffix}", opened, wait)


def test_the_plotted_time_gives_a_mean_and_a_calibration(opened, wait, tmp_path):
    wait(opened.menus.analysis.mean_menu.isEnabled)
    times_s = kalidar.read(tmp_path / NAME).time_s
    opened.board.subject.viewpoint.time_s = span_s = (times_s[10], times_s[30])
    wait(lambda: opened.board.scene.time_s == span_s)
    save_through_the_chooser(opened.menus.analysis.means[".nc"], tmp_path / "mean.nc", opened, wait)
    with h5py.File(tmp_path / "mean.nc") as file:
        assert (file["time"][0], file["profiles_averaged"][:].tolist()) == (times_s[10], [20])
    opened.menus.analysis.calibration.trigger()
    wait(lambda: opened.findChild(CalibrationWindow))
    table = opened.findChild(CalibrationWindow).table
    assert table.item(0, table.columnCount() - 1).text().endswith("estimated")


def test_the_profile_has_its_total_error_and_names_the_causes(opened, wait):
    plot = opened.board.profile
    plot.causes.setChecked(True)
    wait(lambda: "lidar ratio" in plot._legend.text())
    line, track = plot.shown.lines["adaptive"], opened.board.scene.tracks[opened.board.scene.upper.track]
    gate = track.gate_at(line.position[20])
    parts = [
        track.read(f"backscatter_{part}", np.array([39]), slice(gate, gate + 1)).item()
        for part in ("error", "systematic")
    ]
    assert line.error[20] == pytest.approx(1e6 * np.hypot(*parts))


@pytest.mark.timeout(1500)  # it may have to compile every kernel, on a busy machine
def test_every_elastic_method_has_a_form_and_runs_with_it(opened, wait):
    methods = [name for name, method in METHODS.items() if len(method.inputs.roles) == 1]
    for method in methods[1:]:
        opened.processing.add_product(method)
        wait(lambda method=method: opened.processing.editor and opened.processing.editor.job.method == method)
    click(opened.processing.apply)
    wait(lambda: opened.tasks.is_idle and len(opened.board.scene.tracks) == 1 + len(methods))
    assert not opened.processing.problem.text()


def test_a_range_without_values_says_so(opened, wait):
    assert not opened.board.series.message.text().startswith("No values")
    opened.board.subject.bad_periods = ((0.0, 4e9),)
    opened.board.options.mask_bad.setChecked(True)
    wait(lambda: "No values at this range" in opened.board.series.message.text())


def test_playing_stepping_and_seeking(opened, wait):
    transport, scene = opened.transport, lambda: opened.board.scene
    transport.slider.setValue(0)
    transport.forward.trigger()
    wait(
        lambda: (
            opened.board.profile.shown
            and opened.board.subject.viewpoint.cursor_s == pytest.approx(START_S + 10, abs=9)
        )
    )
    transport.play.trigger()
    assert transport.play.text() == "Pause"
    wait(lambda: (scene().revealed_s or 0) > START_S + 30)


@pytest.mark.parametrize("content", [None, b"", b"\x89HDF\r\n\x1a\n\x00\x00", b"%PDF-1.4 \x00\x01"])
def test_a_bad_file_is_named_and_the_open_one_stays(opened, wait, tmp_path, content):
    recording = opened.opener.recording
    if content is not None:
        (tmp_path / "bad.dat").write_bytes(content)
    opened.opener.open([tmp_path / "bad.dat"])
    wait(lambda: "bad.dat" in opened.banner.problem)
    assert opened.opener.recording is recording


def test_an_experiment_runs_from_the_menu(window, wait):
    menu = next(each for each in window.findChildren(QMenu) if each.title() == "&Experiments")
    menu.aboutToShow.emit()
    next(entry for entry in menu.actions() if entry.text().startswith("observability")).trigger()
    experiment = dialog(ExperimentWindow)
    wait(experiment.run.isEnabled)
    click(experiment.run)
    wait(experiment.save.isEnabled)
    experiment.close()
