"""The window on a running station, driven through its widgets."""

import h5py
import pytest
from PySide6.QtCore import QTimer

from kalidar.gui.panels.emission import EmissionDialog
from kalidar.gui.station_setup.dialog import SetupDialog
from kalidar.station.file.station_file import load_station, save_station
from tests.gui.hands import allow_emission, answer, click, dialog, docks, drawn, panel, pick, type_into
from tests.station.running import emulated, example


@pytest.fixture
def demo(window, wait, tmp_path):
    window.open_station("demo", tmp_path / "data")
    wait(lambda: drawn(window))
    return window.host.station.acquisition


def laser_word(window):
    return window.controls.laser.reading.word


def test_closing_the_demo_in_mid_run_stops_the_laser_and_leaves_a_whole_file(window, demo, wait, tmp_path):
    wait(lambda: demo.engine.status().saved >= 4)
    assert (laser_word(window), window.controls.simulated.isVisible()) == ("FIRING", True)
    window.close()
    answer("Switch off and close")
    wait(lambda: not window.isVisible())
    assert not demo.simulation.emulators["laser"].lamp_on
    (path,) = (tmp_path / "data").iterdir()
    with h5py.File(path) as file:
        assert file.attrs["simulated"]
        assert (
            len(file["products/adaptive/backscatter"]) == len(file["raw/time"]) == demo.engine.status().saved
        )


def test_the_panels_move_the_emulated_devices(window, demo, wait):
    devices, laser = demo.simulation.emulators, panel(window, "Laser")
    type_into(laser.settings["rate"].control, "25,5")
    wait(lambda: laser.settings["rate"].reading.text() == "25.5 Hz")
    assert devices["laser"].settings["F"] == 2550
    type_into(laser.settings["rate"].control, "80")
    assert "limits.rate" in laser.settings["rate"].control.note.text()
    click(laser.switches["shutter"].control.off)
    wait(lambda: not devices["laser"].shutter_open)
    pick(panel(window, "Detector").gate_width.control, "30")
    wait(lambda: demo.engine.setup.channels[0].gate_width_m == 30)


def test_stop_needs_no_question_and_withdraws_an_open_one(window, demo, wait):
    click(window.controls.stop_button)
    wait(lambda: laser_word(window) == "OFF" and window.controls.start_button.isEnabled())
    click(window.controls.start_button)
    assert not dialog(EmissionDialog).isModal()
    click(window.controls.stop_button)
    assert dialog(EmissionDialog) is None
    assert not demo.simulation.emulators["laser"].lamp_on


def test_a_lost_cable_shows_as_unknown_and_its_alarm_stays_up(window, demo, wait):
    cable = panel(window, "Faults").cables["laser"].control
    wait(cable.count)
    pick(cable, "unplugged")
    wait(lambda: laser_word(window) == "UNKNOWN")
    pick(cable, "none")
    wait(lambda: laser_word(window) == "OFF")
    assert window.alarms.isVisible()


@pytest.mark.qt_no_exception_capture
def test_an_error_in_the_window_stops_the_laser(window, demo, wait):
    QTimer.singleShot(0, lambda: 1 / 0)
    wait(lambda: laser_word(window) == "OFF")
    assert "ZeroDivisionError" in window.banner.problem


def test_a_real_station_waits_for_confirmation_and_shows_only_its_panels(window, wait, tmp_path):
    with emulated(example("photon-counter-sr430"), tmp_path) as (virtual, path):
        window.open_station(path, tmp_path / "data")
        wait(lambda: laser_word(window) == "OFF" and "Detector" in docks(window))
        assert not {"Wavelength", "Faults", "Ceilometer"} & set(docks(window))
        click(window.controls.start_button)
        assert not virtual.emulators["laser"].lamp_on
        allow_emission()
        wait(lambda: drawn(window))
        window.quit()
        wait(lambda: not window.isVisible())
        assert not virtual.emulators["laser"].lamp_on


def test_the_setup_dialog_tests_a_port_and_keeps_the_files_comments(window, wait, tmp_path):
    with emulated(example("elastic-licel"), tmp_path) as (virtual, _):
        window.menus.new_station.trigger()
        setup = dialog(SetupDialog)
        laser = setup.pages.sections["laser",]
        port = laser.form.editors["port"].line
        for device, verdict in (("detector", "✕"), ("laser", "✓ Big Sky")):
            type_into(port, virtual.config.devices[device].port, enter=False)
            click(laser.test)
            wait(lambda verdict=verdict: laser.result.text().startswith(verdict))
    voltage = setup.pages.sections["inputs", "0"].form.editors["voltage"].line
    type_into(voltage, "2000", enter=False)
    assert not setup.save_as(tmp_path / "mine.toml")
    assert "limits.voltage" in setup.note.text()
    type_into(voltage, "700", enter=False)
    assert setup.save_as(tmp_path / "mine.toml")
    saved = load_station(tmp_path / "mine.toml")
    assert (saved.laser.port, saved.voltages, len(saved.schedule)) == (port.text(), {0: 700}, 1)
    assert "# V/s" in saved.text
    assert (saved.site.latitude, saved.site.altitude, saved.site.zenith) == (None, 0, 0)
    assert not any(channel.corrections for channel in saved.channels.values())
    setup.reject()


def test_a_broken_station_file_can_be_mended_in_the_dialog(window, tmp_path):
    save_station(example("ceilometer-cl31"), path := tmp_path / "station.toml")
    sound = path.read_text()
    path.write_text(sound.replace("cl31", "cl99"))
    setup = SetupDialog(window, path)
    assert "ceilometer.driver" in setup.note.text()
    setup.text.setPlainText(sound)
    click(setup.save)
    assert load_station(path).ceilometer.driver == "cl31"
