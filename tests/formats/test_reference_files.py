"""Every real file against the values that public readers give for it."""

import json
import math
from datetime import datetime

import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.text import read_text
from kalidar.formats.sounding import read_sounding, wyoming
from kalidar.formats.tables.curve import read_curve
from kalidar.formats.tables.table import parse_table

SIGNAL_FORMATS = [
    *("licel", "licel_ascii", "vaisala_cl", "vaisala_ct25k", "campbell_cs135"),
    *("chm15k", "cl61", "pollyxt_level1", "mpl", "truth_signal"),
]
TABLE_FORMATS = ["truth_table", "sonde_csv"]
MODES = {"photon": "photon_counting", "analog_squared": "auxiliary"}
TO_SI = {"m": (1, 0), "Pa": (1, 0), "hPa": (100, 0), "K": (1, 0), "degC": (1, 273.15)}


@pytest.fixture(scope="module")
def expected(shared):
    files = json.loads((shared / "data" / "expected.json").read_text(encoding="utf-8"))["files"]
    return {shared / "data" / name: entry for name, entry in files.items()}


def entries(expected, *formats):
    found = [(path, entry) for path, entry in expected.items() if entry["format"] in formats]
    assert found
    return found


def test_no_format_is_left_untested(expected):
    assert {entry["format"] for entry in expected.values()} == {
        *SIGNAL_FORMATS,
        *TABLE_FORMATS,
        "sonde_wyoming",
    }


@pytest.mark.parametrize("file_format", SIGNAL_FORMATS)
def test_signals(expected, file_format):
    for path, entry in entries(expected, file_format):
        if not entry["n_profiles"]:
            with pytest.raises(InputError, match="no complete message"):
                open_files([path])
            continue
        source = open_files([path])
        profiles = list(source)
        assert len(profiles) == entry["n_profiles"], path
        check_times(profiles, entry)
        check_extras(source, profiles, entry["extra"])
        assert [channel.id for channel in source.setup.channels] == [each["id"] for each in entry["channels"]]
        for channel, wanted in zip(source.setup.channels, entry["channels"], strict=True):
            check_channel(channel, [profile.traces[channel.id] for profile in profiles], wanted)


def check_times(profiles, entry):
    for profile, wanted in ((profiles[0], entry["time_first"]), (profiles[-1], entry["time_last"])):
        wanted_s = datetime.fromisoformat(wanted).timestamp() if wanted else math.nan
        assert profile.time_s == pytest.approx(wanted_s, abs=1e-3, rel=0, nan_ok=True)


def check_extras(source, profiles, extra):
    first, site = profiles[0], source.setup.site
    if "site" in extra:
        assert (site.name, site.altitude_m) == (extra["site"], extra["altitude_m"])
        assert (site.longitude_deg, site.latitude_deg) == (extra["longitude"], extra["latitude"])
        assert first.time_s + first.duration_s == datetime.fromisoformat(extra["stop_time"]).timestamp()
    if "messages_started" in extra:
        assert source.skipped == len(extra["rejected_message_indexes"])
        assert sum(math.isnan(profile.time_s) for profile in profiles) == extra["profiles_without_time"]
        step = 1e-7 if "CT25K" in source.setup.instrument else 1e-8
        counts = np.rint([profile.traces["beta_att"].signal.astype(float) / step for profile in profiles])
        assert counts.sum() == extra["sum_raw_all_profiles"]
        height_m = (extra["first_height_as_written"] or math.nan) * {"m": 1, "ft": 0.3048}[
            extra["height_unit"]
        ]
        assert first.housekeeping["reported_cloud_base_m"] == pytest.approx(height_m, nan_ok=True)
    if "first_range_m" in extra:
        assert source.setup.channels[0].range_m[0] == pytest.approx(extra["first_range_m"])
    if "first_elevation_angle" in extra:
        assert first.housekeeping["zenith_deg"] == 90 - extra["first_elevation_angle"]
        assert first.housekeeping["azimuth_deg"] == extra["first_azimuth_angle"]


def check_channel(channel, traces, wanted):
    assert channel.mode == MODES.get(wanted["mode"], wanted["mode"])
    assert (len(channel.range_m), channel.polarization) == (wanted["n_gates"], wanted["polarization"])
    assert channel.gate_width_m == pytest.approx(wanted["gate_width_m"], rel=1e-4)
    if wanted["unit"] != "count" and wanted["wavelength_nm"] is not None:  # tables and the DA10 state none
        assert channel.wavelength_nm == wanted["wavelength_nm"]
    if wanted["shots"] is not None:  # an MPL's two polarisations share them
        assert traces[0].shots == wanted["shots"] / (2 if wanted["unit"] == "count us-1" else 1)
    assert all(trace.signal.dtype == channel.dtype for trace in traces)
    for row, gate, raw, value in wanted["samples"]:
        stored = float(traces[row].signal[gate])
        if wanted["unit"] in ("MHz", "raw"):
            assert stored == raw
        else:
            wanted_value = (
                math.nan if value is None else value * counts_per_unit(channel, traces[row], wanted)
            )
            assert stored == pytest.approx(wanted_value, rel=1e-6, abs=0, nan_ok=True)
    total = np.nansum(traces[0].signal, dtype=float)
    if wanted["unit"] in ("MHz", "raw"):
        assert total == wanted["first_sum_raw"]
    else:
        assert total == pytest.approx(
            wanted["first_sum"] * counts_per_unit(channel, traces[0], wanted), rel=1e-4
        )


def counts_per_unit(channel, trace, wanted):
    return trace.shots * channel.gate_width_m / 149.896229 if wanted["unit"] == "count us-1" else 1


def test_tables(expected):
    for path, entry in entries(expected, *TABLE_FORMATS):
        columns = [column for column in parse_table(read_text(path)).columns if not column.counts_rows]
        for column, wanted in zip(columns, entry["channels"], strict=True):
            assert len(column.values) == wanted["n_gates"]
            assert np.nansum(column.values) == pytest.approx(wanted["first_sum"], rel=1e-6)


def test_tables_of_air_need_no_options(expected):
    tested = 0
    for path, entry in entries(expected, *TABLE_FORMATS):
        columns = {each["id"].lower(): each for each in entry["channels"]}
        if "pressure" not in columns:
            continue
        sounding = read_sounding(path)
        first = (sounding.height_m[0], sounding.pressure_pa[0], sounding.temperature_k[0])
        wanted = (columns.get("height") or columns["altitude"], columns["pressure"], columns["temperature"])
        for value, column in zip(first, wanted, strict=True):
            scale, offset = TO_SI[column["unit"]]
            assert value == pytest.approx(column["samples"][0][3] * scale + offset)
        tested += 1
    assert tested == 6


def test_wyoming_listings(expected):
    for path, entry in entries(expected, "sonde_wyoming"):
        listings = wyoming.parse_listings(read_text(path))
        assert [len(listing.rows) for listing in listings] == entry["extra"]["levels_per_sounding"]
        for wanted in entry["channels"]:
            for index, level, _, value in wanted["samples"]:
                found = listings[index].column(wanted["id"])[level]
                assert found == pytest.approx(math.nan if value is None else value, nan_ok=True)
        launch_s = entry["time_last"] and datetime.fromisoformat(entry["time_last"]).timestamp()
        assert read_sounding(path, near_time_s=2e9).time_s == launch_s


def test_lidar_ratio_is_picked_from_a_table_of_many_columns(shared):
    curve = read_curve(shared / "data/truth/earlinet/sol.txt", ReadOptions())
    assert curve.root[:2] == ((7.5, 53.365002), (22.5, 53.395))
