"""Licel and SCC files, read back by other people's readers."""

import math
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from click.testing import CliRunner

import kalidar
from kalidar.cli.main import kalidar as command
from kalidar.model.event import BadPeriod
from kalidar.model.flags import TraceFlag
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.storage.writer import write_session

START_S = 1_703_203_140.0  # 2023-12-21 23:59 UTC
RANGE_M = 7.5 * (np.arange(400) + 0.5)
ANALOG = Channel("green", 532.0, Mode.ANALOG, RANGE_M, polarization="s", details={"input_range_mv": 100.0})
COUNTER = Channel("BC3", 387.0, Mode.PHOTON_COUNTING, RANGE_M[:300], "uint32")
SETUP = Setup((ANALOG, COUNTER), Site("São 1/2 Paulo", 757.0, 5.0, -23.5, -46.75), "Roof")


def profiles_of(count, step_s=30.0, light=1.0, start_s=START_S, flags=0):
    noise, shape = np.random.default_rng(0), light * np.exp(-RANGE_M / 600)
    return [
        Profile(
            start_s + step_s * row,
            {
                "green": Trace(
                    (2 + 90 * shape + noise.normal(0, 0.01, 400)).astype(np.float32), 600, flags=flags
                ),
                "BC3": Trace(noise.poisson(3 + 2e9 * shape[:300]).astype(np.uint32), 599, flags=flags),
            },
            step_s,
        )
        for row in range(count)
    ]


def export(tmp_path, profiles, *arguments, setup=SETUP, bad=()):
    with write_session(tmp_path / "night.h5", setup) as writer:
        writer.bad_periods += bad
        for profile in profiles:
            writer.add_profile(profile)
    return CliRunner().invoke(command, ["export", str(tmp_path / "night.h5"), *map(str, arguments)])


def test_atmospheric_lidar_reads_the_counts_exactly_and_the_millivolts_to_rounding(tmp_path):
    licel = pytest.importorskip("atmospheric_lidar.licel")
    profiles = profiles_of(4)
    assert (
        "green is written as BT0"
        in export(tmp_path, profiles, "-o", tmp_path / "out", "--format", "licel").output
    )
    paths = sorted((tmp_path / "out").iterdir())
    assert paths[0].name == "RM23C2123.590000"
    for path, profile in zip(paths, profiles, strict=True):
        file = licel.LicelFile(str(path))
        assert (file.start_time.timestamp(), file.duration()) == (profile.time_s, 30)
        assert (file.altitude, file.latitude, file.longitude, file.zenith_angle) == (757, -23.5, -46.75, 5)
        analog, counter = file.channels["00532.s_an"], file.channels["00387.o_ph"]
        np.testing.assert_array_equal(counter.raw_data, profile.traces["BC3"].signal)
        np.testing.assert_allclose(analog.data, profile.traces["green"].signal, atol=100 / 65535 / 600)
        np.testing.assert_array_equal(analog.z, RANGE_M)
        assert (analog.number_of_shots, counter.number_of_shots) == (600, 599)


@pytest.mark.parametrize("run", ["granada_2022", "medellin_2022-07", "vladivostok_2020"])
def test_real_licel_files_come_back_with_the_same_sums(shared, tmp_path, run):
    folder = shared / "data" / "licel" / run
    assert (
        not CliRunner()
        .invoke(command, ["export", str(folder), "-o", str(tmp_path), "--format", "licel"])
        .exit_code
    )
    before, after = kalidar.read(folder), kalidar.read(tmp_path)
    np.testing.assert_array_equal(after.time_s, before.time_s)
    for name, channel in after.channels.items():
        np.testing.assert_array_equal(channel.signal, before.channels[name].signal)
        assert channel.polarization == before.channels[name].polarization


def test_licel_files_keep_quick_profiles_apart_and_dark_and_bad_ones_aside(tmp_path):
    sky = profiles_of(5, step_s=0.001)
    dark = profiles_of(2, light=0, start_s=START_S + 100, flags=TraceFlag.NO_EMISSION)
    others = [*profiles_of(1, start_s=START_S + 200), replace(sky[0], time_s=math.nan)]
    arguments = "-o", tmp_path / "out", "--format", "licel"
    result = export(tmp_path, sky + dark + others, *arguments, bad=[BadPeriod(START_S + 190, START_S + 210)])
    assert "without a time stamp: 1" in result.output
    assert [len(kalidar.read(tmp_path / "out" / each)) for each in ("", "dark", "bad")] == [5, 2, 1]
    signal = kalidar.read(tmp_path / "out").channels["BC3"].signal
    np.testing.assert_array_equal(signal, [profile.traces["BC3"].signal for profile in sky])
    again = CliRunner().invoke(command, ["export", str(tmp_path / "night.h5"), *map(str, arguments)])
    assert (again.exit_code, "--overwrite" in again.output) == (1, True)


def test_negative_millivolts_get_a_stated_offset(tmp_path):
    values = np.linspace(40, -1.5, 400, dtype=np.float32)
    setup = Setup((replace(ANALOG, details={}),))
    arguments = "-o", tmp_path / "out", "--format", "licel"
    result = export(tmp_path, [Profile(START_S, {"green": Trace(values, 16)})], *arguments, setup=setup)
    assert "1.5 mV were added" in result.output
    np.testing.assert_allclose(
        kalidar.read(tmp_path / "out").channels["BT0"].signal[0], values + 1.5, atol=1e-4
    )


@pytest.mark.parametrize(
    ("channel", "values", "cause"),
    [
        (replace(COUNTER, dtype="float32"), np.full(300, 0.5, np.float32), "not whole numbers"),
        (replace(COUNTER, range_m=RANGE_M[:300] ** 1.1), np.ones(300, np.uint32), "differ in width"),
        (replace(COUNTER, mode=Mode.ATTENUATED_BACKSCATTER), np.ones(300, np.uint32), "no analog or photon"),
    ],
)
def test_what_a_licel_file_cannot_hold_is_refused(tmp_path, channel, values, cause):
    profiles, arguments = (
        [Profile(START_S, {"BC3": Trace(values, 9)})],
        ("-o", tmp_path / "out", "--format", "licel"),
    )
    result = export(tmp_path, profiles, *arguments, setup=Setup((channel,)))
    assert (result.exit_code, cause in result.output, (tmp_path / "out").exists()) == (1, True, False)


def test_an_scc_file_has_what_the_chain_demands(tmp_path):
    sky = profiles_of(4)
    dark = profiles_of(2, light=0, start_s=START_S - 600, flags=TraceFlag.NO_EMISSION)
    station = "format_version = 1\n[scc]\nstation_id = 'spu'\nchannel_id = { GREEN = 7, BC3 = 8, gone = 9 }"
    settings = "--set", "BC3.channel_id=102", "--set", "pressure=93000", "--set", "temperature=300"
    setup, bad = replace(SETUP, station_file=station), [BadPeriod(START_S + 25, START_S + 35)]
    export(tmp_path, dark + sky, "-o", tmp_path / "out", "--format", "scc", *settings, setup=setup, bad=bad)
    with netCDF4.Dataset(tmp_path / "out" / "20231221spu2359.nc") as file:
        sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
        assert sizes == dict(points=400, channels=2, nb_of_time_scales=1, scan_angles=1, time=3, time_bck=2)  # noqa: C408
        assert file.dimensions["time"].isunlimited()
        assert (file.RawData_Start_Date, file.RawData_Start_Time_UT) == ("20231221", "235900")
        assert (file.RawData_Stop_Time_UT, file.RawBck_Start_Time_UT) == ("000100", "234900")
        values = {name: variable[:].tolist() for name, variable in file.variables.items()}
        assert file["Raw_Lidar_Data"].dimensions == ("time", "channels", "points")
    expected = {
        "channel_ID": [7, 102],
        "Laser_Shots": [[600, 599]] * 3,
        "Raw_Data_Start_Time": [[0], [60], [90]],
        "Raw_Data_Stop_Time": [[30], [90], [120]],
        "id_timescale": [0, 0],
        "Laser_Pointing_Angle": [5],
        "Laser_Pointing_Angle_of_Profiles": [[0]] * 3,
        "Background_Low": [2397, 1797],
        "Background_High": [2996, 2246],
        "Molecular_Calc": 0,
        "Pressure_at_Lidar_Station": 930,
        "Temperature_at_Lidar_Station": pytest.approx(26.85),
        "DAQ_Range": [100, None],
        "LR_Input": [1, 1],
    }
    assert {name: values[name] for name in expected} == expected
    for name, profile in (("Raw_Lidar_Data", sky[-1]), ("Background_Profile", dark[-1])):
        traces = profile.traces
        assert values[name][-1] == [
            traces["green"].signal.tolist(),
            traces["BC3"].signal.tolist() + [None] * 100,
        ]


def test_without_numbers_the_channels_go_by_name(tmp_path):
    export(tmp_path, profiles_of(1), "-o", tmp_path / "a.nc", "--format", "scc")
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert (list(file["channel_string_ID"][:]), "channel_ID" in file.variables) == (
            ["green", "BC3"],
            False,
        )


def test_the_scc_file_agrees_with_that_of_atmospheric_lidar(shared, tmp_path):
    arguments = [str(shared / "data/licel/manaus_2012"), "-o", str(tmp_path / "a.nc"), "--format", "scc"]
    numbers = [f"--set={name}.channel_id={101 + n}" for n, name in enumerate(("BT0", "BC0", "BC1"))]
    assert not CliRunner().invoke(command, ["export", *arguments, *numbers]).exit_code
    with netCDF4.Dataset(tmp_path / "a.nc") as ours, netCDF4.Dataset(shared / "reports/scc_raw.nc") as theirs:
        order = [list(theirs["channel_ID"][:]).index(number) for number in ours["channel_ID"][:]]
        np.testing.assert_allclose(
            ours["Raw_Lidar_Data"][:3, :, :2000], theirs["Raw_Lidar_Data"][:][:, order]
        )
        np.testing.assert_array_equal(ours["Raw_Data_Stop_Time"][:3], theirs["Raw_Data_Stop_Time"][:])
        assert ours.RawData_Start_Time_UT == theirs.RawData_Start_Time_UT


@pytest.mark.parametrize(
    ("setting", "cause"),
    [("BC9.channel_id=1", "no channel 'BC9'"), ("BC3.channel_id=x", "integer"), ("presure=1", "'pressure'")],
)
def test_a_wrong_scc_setting_is_named(tmp_path, setting, cause):
    result = export(tmp_path, profiles_of(1), "-o", tmp_path / "a.nc", "--format", "scc", "--set", setting)
    assert (result.exit_code, cause in result.output) == (1, True)
