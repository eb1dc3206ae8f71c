"""The panels and the set-up dialog, for every kind of device."""

import pytest

from kalidar.folders import resource
from kalidar.gui.station_setup.dialog import SetupDialog
from kalidar.station.file.station_file import load_station
from tests.formats.writers import licel_file, save
from tests.gui.hands import allow_emission, answer, click, docks, panel, type_into
from tests.station.running import emulated, example


def test_the_panels_show_a_rack_and_an_inhibit_line(window, wait, tmp_path):
    inhibit = {"driver": "contact", "port": "emulated://127.0.0.1:1", "resume_after": 60}
    config = example(
        "licel-rack", inhibit=inhibit, retrievals={"adaptive": None, "slope": {}}, detector={"gates": 300}
    )
    with emulated(config, tmp_path) as (virtual, path):
        window.open_station(path, tmp_path / "data")
        wait(lambda: "Detector" in docks(window))
        laser, detector = panel(window, "Laser"), panel(window, "Detector")

        def shows(each, readout, text):
            wait(lambda: each.refresh() or text in readout.text())

        shows(laser, laser.companions["inhibit"].line, "permits")
        shows(laser, laser.headline, "Standby")
        click(laser.fire)
        allow_emission()
        click(detector.measure.control.on)
        shows(laser, laser.companions["trigger_generator"].outputs["q_switch"], "on")
        shows(detector, detector.companions["power_meter"].readings["pulse_energy_j"], "mJ")
        shows(detector, detector.inputs[1].voltage.reading, "310 V")
        virtual.emulators["inhibit"].closed = False
        shows(laser, laser.headline, "Inhibited")
        shows(laser, laser.companions["trigger_generator"].outputs["lamp"], "off")
        window.close()
        answer("Switch off and close")
        wait(lambda: not window.isVisible())


def test_the_window_follows_a_folder(window, wait, tmp_path):
    save(tmp_path / "in", licel_file(), "a1")
    text = (
        "format_version = 1\n[follow]\nfolder = 'in'\ntake_existing = true\nsettle = 0.1\n[retrievals.slope]"
    )
    window.open_station(save(tmp_path, text, "station.toml"), tmp_path / "data")
    wait(lambda: "Folder" in docks(window))
    folder = panel(window, "Folder")
    click(folder.measure.control.on)
    wait(lambda: folder.refresh() or folder.latest.text() == "a1")
    window.close()
    answer("Switch off and close")
    wait(lambda: not window.isVisible())


@pytest.mark.parametrize(
    ("name", "table", "key", "typed", "value"),
    [
        ("licel-rack", "power_meter", "reference", "1650.5", 1650.5),
        ("q-smart-inhibit", "inhibit", "resume_after", "30", 30),
        ("follow-folder", "follow", "pattern", "RM*", "RM*"),
    ],
)
def test_the_dialog_changes_one_key_and_leaves_the_rest(name, table, key, typed, value, window, tmp_path):
    example_path = resource("stations", f"{name}.toml")
    setup = SetupDialog(window, example_path)
    type_into(setup.pages.sections[table,].form.editors[key].line, typed, enter=False)
    assert setup.save_as(tmp_path / "mine.toml"), setup.note.text()
    assert (
        load_station(tmp_path / "mine.toml").values()
        == load_station(example_path).changed({table: {key: value}}).values()
    )
