import contextlib
import datetime
import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.folders import resource
from kalidar.station.file.processing import station_plan
from kalidar.station.file.station_file import load_station, save_station
from kalidar.station.file.typed_toml import parse_station

VERSION_1 = Path(__file__).parents[1] / "version_1.toml"
TEXT = VERSION_1.read_text(encoding="utf-8")


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "station.toml"
    path.write_bytes(text.encode(encoding))
    config = load_station(path)
    station_plan(config)
    return config


def test_a_version_1_file_keeps_its_meaning():
    config = load_station(VERSION_1)
    assert (config.location.name, config.location.altitude_m) == ("Station Hohenpeißenberg", 985)
    assert (config.laser.rate, config.laser.lamp_energy, config.laser.qswitch_delay_us) == (20, 18.5, 225)
    assert config.voltages == {0: 850}
    assert not config.dwells
    assert config.path(config.recording.folder) == VERSION_1.with_name("data")
    assert (config.schedule[0].end, config.schedule[0].days) == (datetime.time(6), ("mon", "thu"))
    plan = station_plan(config)
    aerosol, dial = plan.jobs
    assert (aerosol.method, aerosol.channels, aerosol.corrections) == ("fernald", ("BC0",), {"background": 2})
    assert (aerosol.settings["lidar_ratio"], aerosol.settings["reference"]) == ([[0, 45]], [7500, 9000])
    assert dial.channels == ("online", "offline")
    assert plan.corrections["BC0"].dead_time == 3.7e-9
    assert plan.corrections["BC0"].overlap.root == ((0, 0), (400, 1))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT, "cp1252"),
        (TEXT.replace("\n", "\r\n\r\n"), "utf-8"),
        (TEXT.replace(" = ", "\u00a0=\u00a0"), "utf-8"),
        ("Our lidar, 2026\n" + TEXT, "utf-8"),
        (re.sub(r"= (-?\d+)\.(\d)", r"= \1,\2", TEXT), "utf-8"),
        (re.sub(r"(?m)^(\w+ =|\[+[a-z_]+)", lambda found: found[0].upper(), TEXT), "utf-8"),
        (re.sub('"(air|analog|licel|on|hour|mon|fernald)"', lambda found: found[0].title(), TEXT), "utf-8"),
    ],
    ids=[
        "bom",
        "utf-16",
        "code page",
        "crlf",
        "no-break",
        "title",
        "decimal commas",
        "upper keys",
        "upper values",
    ],
)
def test_a_file_as_people_save_it_reads_the_same(tmp_path, text, encoding):
    config, clean = load(tmp_path, text, encoding), load_station(VERSION_1)
    assert config.devices == clean.devices
    assert (config.site, config.inputs, config.limits) == (clean.site, clean.inputs, clean.limits)
    assert (config.wavelength, config.schedule) == (clean.wavelength, clean.schedule)
    assert station_plan(config) == station_plan(clean)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2\nnew_key = 1", "newer Kalidar"),
        ("format_version = 1", "", "not a station file"),
        ("format_version = 1", "format_version = 1\nautostart = true", "no setting 'autostart'"),
        ("format_version = 1", "format_version = 1\nsimulated = true", "no setting 'simulated'"),
        ("gate_width =", "gate_widht =", "detector.gate_widht: .* did you mean 'gate_width'"),
        ('medium = "air"', "", "wavelength.medium is missing"),
        ('medium = "air"', 'medium = "water"', "wavelength.medium = 'water': should be 'air' or 'vacuum'"),
        ('driver = "licel"', 'driver = "caen"', "detector.driver = 'caen': should be licel or sr430 or tds"),
        ("zenith = 5", "zenith = nan", "site.zenith"),
        (
            "voltage = 850",
            "voltage = 1001",
            "inputs.0.voltage = 1001: should be at most limits.voltage, 1000",
        ),
        ("voltage = 1000", "", "limits.voltage is missing"),
        ("voltage = 1000", "voltage = 1,000", "1,000 could mean 1.000 or 1000"),
        ("rate = 20", "rate = 31", "laser.rate = 31: should be at most limits.rate"),
        ("_mv = -3.2", "_mv = 8", "inputs.0.discriminator_mv = 8: should be -100 to 0 mV"),
        ("[inputs.0]", "[inputs.3]", "inputs.3: no channel has this input"),
        ("47202", "47201", "seed.port .* laser has that port"),
        ("socket://127.0.0.1:47201", "loop://", "laser.port = 'loop://': should be a serial port"),
        ('memory = "B"', "", "channels.offline: online has the same input, mode and memory"),
        ('role = "off"', "wavelength_nm = 768", 'one with role = "off"'),
        ("[channels.online]", "[channels.time]", "channels.time: a name should be"),
        ("[channels.online]", "[channels.duration]", "channels.duration: .* sessions reserve"),
        ('medium = "air"', "medium = “air”", "left double quotation mark, U.201C; type a plain"),
        ("_mv = -3.2", "_mv = \u22123.2", "minus sign"),
        ("[detector]", "[detector]\nbaud = 9.600", "detector.baud .* 9.600 could mean 9.6 or 9600"),
        ("shots = ", "shots = 2.000 #", "detector.shots .* 2.000 could mean 2 or 2000"),
        ("[[schedule]]", "[housekeeping]\nfree_gb = { warn_belw = 1 }\n[[schedule]]", "'warn_below'"),
        ("[[schedule]]", "[housekeeping.free_gb]\nwarn_below=1\nstop_below=2\n[[schedule]]", "should rise"),
        ('folder = "data"', r'folder = "D:\temp"', "recording.folder .* single quotes"),
        ('folder = "data"', r'folder = "D:\data"', "not valid TOML: .* single quotes"),
        ('end = "06:00"', 'end = "6 pm"', r"schedule\[1\].end = '6 pm': should be a UTC time"),
        ('end = "06:00"', 'end = "18:00"', "should not end when it starts"),
        ("[[schedule]]", "[schedule]", r"headed \[\[schedule\]\]"),
        ("dead_time = 3.7e-9", "dead_time = 3.7", "channels.BC0.corrections: dead_time=3.7"),
        ('"0:0,400:1"', '"absent.csv"', "channels.BC0.corrections: .*absent.csv"),
        ('["BC0"]', '["BC9"]', "retrievals.aerosol: there is no channel 'BC9'; the channels are BT0"),
        ('method = "fernald"', "", "retrievals.aerosol: there is no method 'aerosol'"),
    ],
)
def test_an_error_names_the_key_and_what_is_allowed(tmp_path, old, new, message):
    assert old in TEXT
    with pytest.raises(InputError, match=message):
        load(tmp_path, TEXT.replace(old, new, 1))


def test_decimal_commas_are_mended_inside_braces_and_left_alone_in_text():
    text = """a = { b = 6,5, c = -1,25e-3 } # d = 1,5
    e = ["f = 1,5", 'g\u00a0= TRUE']
    h = [1,5]
    i = { j = 1,k = True}"""
    assert parse_station(text) == {
        "a": {"b": 6.5, "c": -1.25e-3},
        "e": ["f = 1,5", "g\u00a0= TRUE"],
        "h": [1, 5],
        "i": {"j": 1, "k": True},
    }


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(
    st.sampled_from([line for line in TEXT.splitlines() if line and not line.startswith("#")]),
    st.sampled_from(
        ["", "0", "-1", "1e99", "inf", "true", '""', '"x"', "[]", "[1]", "{}", "{a=1}", "12:00:00"]
    ),
)
def test_no_wrong_value_gets_past_as_anything_but_a_message(tmp_path, line, value):
    key = line.strip("[]").split(" =")[0]
    with contextlib.suppress(InputError):
        assert load(tmp_path, TEXT.replace(line, value and f"{key} = {value}", 1)).detector


def test_a_table_beside_the_station_file_is_read_into_the_plan(tmp_path):
    (tmp_path / "overlap.csv").write_text("range_m,overlap\n0,0\n250,0.5\n500,1\n")
    plan = station_plan(load(tmp_path, TEXT.replace("0:0,400:1", "overlap.csv")))
    assert plan.corrections["BC0"].overlap.root == ((0, 0), (250, 0.5), (500, 1))


def test_a_changed_station_is_saved_and_read_back(tmp_path):
    changed = load_station(VERSION_1).changed({"inputs": {0: {"voltage": 900}}, "laser": {"rate": None}})
    save_station(changed, tmp_path / "new" / "station.toml")
    again = load_station(tmp_path / "new" / "station.toml")
    assert (again.voltages, again.laser.rate, again.inputs[0].discriminator_mv) == ({0: 900}, None, -3.2)
    assert again.values() == changed.values()


@pytest.mark.parametrize("path", sorted(resource("stations").glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_stations_point_at_loopback_only(path):
    config = load_station(path)
    ports = [device.port for device in config.devices.values()]
    assert ports or config.follow
    assert all(port.startswith(("socket://127.0.0.1:", "emulated://127.0.0.1:")) for port in ports)
