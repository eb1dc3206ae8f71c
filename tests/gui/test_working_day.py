"""An operator's whole day at the demo station: align, check, measure, look back, hand over.

On a real display it runs the whole demo, fills the screen, and leaves screenshots in the test's folder.
"""

import time

import netCDF4
import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

import kalidar
from kalidar.archive.trends import Kind
from kalidar.engine.batch.request import Request
from kalidar.engine.checking import check_files
from kalidar.model.utc import utc_text
from kalidar.quality.outcome import Test
from kalidar.station.file.station_file import load_demo
from tests.archive.nights import write_hours
from tests.gui.hands import allow_emission, answer, choose_path, click, dialog, drawn, panel, pick


class Day:
    def __init__(self, window, wait, qtbot, folder):
        self.window, self.wait, self.qtbot, self.folder = window, wait, qtbot, folder
        self.data, self.today = folder / "data", int(time.time() // 86400)
        self._shots = 0

    def look(self, name):
        if QApplication.platformName() != "offscreen":
            self.qtbot.wait(150)  # for the panels' timers; nothing is asserted on it
            self._shots += 1
            self.window.grab().save(str(self.folder / f"{self._shots:02d}-{name}.png"))
        QApplication.processEvents()
        assert self.window.size() == self.size

    def turn_to(self, name):
        self.window.pages.entries[name].trigger()
        return self.window.pages.currentWidget()

    def until_done(self, condition=lambda: True):
        self.wait(lambda: self.window.tasks.is_idle and (condition() or self.window.banner.problem))
        assert not self.window.banner.problem

    def more_profiles(self, count):
        wanted = self.station.engine.status().saved + count
        self.wait(lambda: self.station.engine.status().saved >= wanted)

    def laser_controls(self):
        laser = panel(self.window, "Laser")
        controls = [
            laser.fire,
            self.window.controls.start_button,
            *(r.control.on for r in laser.switches.values()),
        ]
        return [each.mapTo(self.window, QPoint()) for each in controls]

    def run_test(self, page, test, profiles):
        """Follow the guide, and return the verdicts by channel."""
        page.tests.setCurrentRow(list(Test).index(test))
        before, guide = page.report, page.guide
        click(guide.go_on)
        while guide.procedure:
            if guide.procedure.position == 1 and test is Test.TELECOVER and before:
                self.look("guide")
            guide.profiles.setValue(profiles)
            self.wait(guide.go_on.isEnabled)
            click(guide.go_on)
            self.wait(lambda: not (guide.procedure and guide.procedure.wanted))
        self.until_done(lambda: page.report is not before)
        return {outcome.channel: outcome for outcome in page.results.outcomes}


def smaller_demo():
    """One tube and one product, to keep the test cheap."""
    demo = load_demo()
    wanted = {"channels": ("BT0", "BC0"), "inputs": (0,), "retrievals": ("adaptive",)}
    changes = {
        table: {key: None for key in getattr(demo, table) if key not in kept}
        for table, kept in wanted.items()
    }
    return demo.changed(
        changes | dict.fromkeys(("seed", "wavemeter", "off_seed", "off_wavemeter", "wavelength"))
    )


@pytest.mark.timeout(900)
def test_a_whole_day(window, wait, qtbot, tmp_path, monkeypatch):
    day = Day(window, wait, qtbot, tmp_path)
    if QApplication.platformName() != "offscreen":
        window.setGeometry(window.screen().availableGeometry().adjusted(0, 0, 0, -38))
    else:
        monkeypatch.setattr("kalidar.engine.live.acquisition.load_demo", smaller_demo)
    day.size = window.size()
    for step in (arrive, align, check, measure, stop_and_look_back, hand_over, leave):
        step(day)


def arrive(day):
    for age, number in enumerate(range(day.today - 6, day.today - 1)):
        for name, hours in (("a", range(9)), ("b", range(11, 24 - age))):
            path = day.data / f"{number}{name}.h5"
            write_hours(
                path, number, hours, age, "Demo station", True, 8.9 if (age, name) == (4, "a") else None
            )
    day.window.open_station("demo", day.data)
    day.wait(lambda: drawn(day.window))
    day.station = day.window.host.station.acquisition
    day.places = day.laser_controls()
    day.look("first-screen")


def align(day):
    page, config = day.turn_to("Align"), lambda: day.station.controller.config
    usual_shots = config().detector.shots
    click(page.fast)
    assert config().detector.shots < usual_shots
    page.bottom.setValue(0.6)
    page.top.setValue(0.9)
    day.more_profiles(3)
    click(page.freeze)
    page.demo.north.setValue(1.1)
    day.wait(
        lambda: (
            page.meter.comparison.text().startswith("▼") and int(page.meter.comparison.text().split()[1]) < 60
        )
    )
    assert {stroke.name for stroke in page.scope.counting.strokes} == {"frozen", "BC0"}
    assert "MHz" in page.scope.counting.y_axis.labelText
    assert any("glued" in stroke.name for stroke in page.gluing.strokes)
    day.look("align")
    day.turn_to("Check")
    assert config().detector.shots == usual_shots


def check(day):
    page = day.window.pages.currentWidget()
    assert day.run_test(page, Test.TELECOVER, 1)["BT0"].verdict == "fail"
    day.look("telecover-misaligned")
    page.demo.north.setValue(0)
    assert day.run_test(page, Test.TELECOVER, 1)["BT0"].verdict == "pass"
    day.look("telecover-aligned")
    day.sectors = [
        each for each in day.window.host.station.bad_periods if each.reason.startswith("telecover")
    ]
    assert len(day.sectors) == 10
    page.demo.pickup.click()
    assert day.run_test(page, Test.DARK, 3)["BT0"].verdict == "fail"
    day.look("dark")
    page.demo.pickup.click()
    pick(page.demo.detectors, "one tube, analog late")
    lag = day.run_test(page, Test.LAG, 18)["BT0"].summary()
    assert (lag["verdict"], lag["lag_gates"]) == ("fail", pytest.approx(6, abs=0.5))
    day.look("lag")
    pick(page.demo.detectors, "two tubes")
    assert day.run_test(page, Test.RAYLEIGH, 6)["BT0"].verdict != "fail"
    day.look("rayleigh")


def measure(day):
    window, controls = day.window, day.window.controls
    day.turn_to("Measure")
    detector = panel(window, "Detector")
    detector.dark_fold.set_open(True)
    pick(detector.dark.length, "3 ")
    click(detector.dark.measure)
    day.wait(lambda: "press Start" in detector.dark.status.text() and controls.start_button.isEnabled())
    click(controls.start_button)
    allow_emission()
    day.wait(lambda: controls.laser.reading.word == "FIRING" and not controls.start_button.isEnabled())

    began_s = window.board.scene.tracks[window.board.scene.upper.track].timeline.extent()[0]
    pick(detector.gate_width.control, "30")
    day.wait(lambda: window.board.scene.setup.channels[0].gate_width_m == 30)
    day.more_profiles(3)
    assert window.board.scene.tracks[window.board.scene.upper.track].timeline.extent()[0] == began_s
    window.board.side.setCurrentWidget(window.board.rayleigh)
    day.wait(lambda: window.board.rayleigh.shown)

    day.station.simulation.emulators["laser"].set_interlock("cover", True)
    day.wait(window.alarms.isVisible)
    laser = panel(window, "Laser")
    day.wait(lambda: controls.laser.reading.word == "OFF")
    click(laser.switches["q_switch"].control.on)  # refused, with a note
    day.look("alarm")
    assert day.laser_controls() == day.places
    day.station.simulation.emulators["laser"].set_interlock("cover", False)
    while window.alarms.isVisible():
        click(window.alarms.dismiss)

    start, end = (utc_text(time.time() + hours * 3600, "%H:%M") for hours in (2, 3))
    day.station.controller.change({"schedule": [{"start": start, "end": end}]})
    day.station.controller.arm_schedule(confirmed=True)
    day.wait(lambda: controls.armed.isVisible() and f"{start} UTC" in controls.armed.text())
    day.look("armed")


def stop_and_look_back(day):
    window = day.window
    click(window.controls.stop_button)
    day.wait(lambda: not list(day.data.glob("*.journal")) and not window.controls.armed.isVisible())
    day.files = sorted(day.data.glob("demo*.h5"))
    assert sum(len(kalidar.open_session(path)) for path in day.files) == day.station.engine.status().saved
    for path in day.files:
        session = kalidar.open_session(path)
        covered = [any(each.start_s <= at_s <= each.end_s for each in day.sectors) for at_s in session.time_s]
        assert np.isnan(session.products["adaptive"]["backscatter"][covered]).all()
    assert np.isfinite(session.products["adaptive"]["backscatter"]).any()
    first = kalidar.open_session(day.files[0]).channels["BT0"].range_m  # before the gates were changed
    alike = [path for path in day.files if kalidar.open_session(path).channels["BT0"].range_m[0] == first[0]]
    report, _ = check_files(alike, Request())
    assert {outcome.test for outcome in report.outcomes if outcome.charts} == set(Test)

    trends = day.turn_to("Trends")
    day.until_done(lambda: trends.archive.summaries)
    assert "-7.8 % in 4 days" in trends.rows[Kind.ENERGY].words.text()
    day.look("trends")
    calendar = day.turn_to("Calendar")
    day.until_done(lambda: calendar.month.days)
    assert "laser:" in calendar.details.toPlainText()
    calendar.month.choose(day.today - 1)
    QTest.keyClick(calendar.month, Qt.Key.Key_Left)
    assert all(words in calendar.details.toPlainText() for words in ("09:00–11:00", "08:54  laser: no flow"))
    day.look("calendar")
    click(calendar.open)
    day.until_done(lambda: window.opener.recording and drawn(window) == "fit")
    assert (window.pages.name, window.opener.recording.overview.profiles) == ("Measure", 6 * (9 + 9))
    day.look("a-day-joined")


def hand_over(day):
    window, night = day.window, day.files[-1]
    page = day.turn_to("Check")
    click(page.save)
    choose_path(report := day.folder / "report.pdf")
    day.until_done(report.exists)
    assert report.read_bytes().startswith(b"%PDF")
    assert {outcome.test for outcome in page.report.outcomes} == set(Test)
    day.window.banner.hide()
    window.opener.open([night])
    day.until_done(lambda: drawn(window) == "adaptive" and window.menus.hand_overs["scc"].isEnabled())
    assert "and 1 more" in window.menus.recent.actions()[1].text()
    recorded = kalidar.open_session(night).channels["BC0"].signal
    for name in ("licel", "scc"):
        window.banner.hide()
        window.menus.hand_overs[name].trigger()
        choose_path(day.folder / name)
        day.until_done(window.banner.isVisible)
    np.testing.assert_array_equal(kalidar.read(day.folder / "licel").channels["BC0"].signal[:2], recorded[:2])
    with netCDF4.Dataset(next((day.folder / "scc").glob("*.nc"))) as file:
        counter = list(file["channel_string_ID"][:]).index("BC0")
        np.testing.assert_array_equal(file["Raw_Lidar_Data"][:2, counter], recorded[:2])
    day.look("handed-over")


def leave(day):
    window, words = day.window, set()
    window.controls.show_live.trigger()
    click(window.controls.start_button)
    allow_emission()
    day.wait(lambda: window.controls.laser.reading.word == "FIRING")
    window.close()
    answer("Cancel")
    day.more_profiles(1)
    assert window.isVisible()
    assert dialog(QMessageBox) is None
    window.close()
    answer("Switch off and close")
    day.wait(lambda: words.add(window.controls.laser.reading.word) or not window.isVisible())
    assert "UNKNOWN" not in words
    assert not day.station.simulation.emulators["laser"].lamp_on
