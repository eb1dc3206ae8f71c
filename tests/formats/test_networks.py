"""Cloudnet, E-PROFILE, SCC and raw PollyXT files."""

import math

import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Mode
from tests.formats.writers import START_S, netcdf_file

SIGNAL = np.arange(1.0, 10).reshape(3, 3)  # square, so that only names tell its dimensions apart
TIMES_S = START_S + 30 * np.arange(3)
DAYS = {"units": "days since 1970-01-01 00:00:00"}


def signals(source, name):
    return np.array([profile.traces[name].signal for profile in source])


def cloudnet(path, kind="lidar", signal="beta_raw"):
    return netcdf_file(
        path,
        attributes={"cloudnet_file_type": kind, "source": "Lufft CHM15k"},
        time=(
            ("time",),
            np.float32(TIMES_S / 3600 - 474984),
            {"units": "hours since 2024-03-09 00:00 +00:00"},
        ),
        range=(("range",), [5.0, 15, 25], {"units": "m"}),
        zenith_angle=(("time",), [5.0] * 3, {}),
        wavelength=((), 1064.0, {}),
        altitude=((), 100.0, {}),
        **{signal: (("time", "range"), SIGNAL * 1e-7, {"units": "sr-1 m-1"})},
    )


def test_cloudnet(tmp_path):
    source = open_files([cloudnet(tmp_path / "a.nc")])
    (channel,) = source.setup.channels
    assert (channel.mode, channel.wavelength_nm) == (Mode.ATTENUATED_BACKSCATTER, 1064)
    assert (source.setup.site.zenith_deg, source.setup.site.altitude_m) == (5, 100)
    assert (source.times_s.tolist(), source.remarks) == (TIMES_S.tolist(), [])
    np.testing.assert_array_equal(signals(source, "beta_raw"), SIGNAL * 1e-7)
    assert "noise masked" in open_files([cloudnet(tmp_path / "b.nc", signal="beta")]).remarks[0]
    with pytest.raises(InputError, match="type 'doppler-lidar'"):
        open_files([cloudnet(tmp_path / "c.nc", "doppler-lidar")])


def eprofile(path, instrument, **variables):
    return netcdf_file(
        path,
        attributes={"instrument_type": instrument},
        time=(("time",), TIMES_S / 86400, DAYS),
        start_time=(("time",), (TIMES_S - 30) / 86400, DAYS),
        l0_wavelength=((), 910.0, {}),
        station_altitude=((), 1300.0, {}),
        **variables,
    )


@pytest.mark.parametrize(
    ("instrument", "unit", "stored", "scale", "mode"),
    [
        ("CL31", "V*m^2", 1, 1e-8, Mode.ATTENUATED_BACKSCATTER),
        ("CHM15k", "m^2*counts/s", 1, 1, Mode.RANGE_CORRECTED),
        ("CL61", "m^-1.sr^-1", 1e-7, 1e-7, Mode.ATTENUATED_BACKSCATTER),
    ],
)
def test_eprofile_level_1(tmp_path, instrument, unit, stored, scale, mode):
    signal = (
        ("time", "range"),
        np.where(SIGNAL == 5, -999.9, SIGNAL * stored),
        {"units": unit, "_FillValue": -999.9},
    )
    source = open_files(
        [eprofile(tmp_path / "a.nc", instrument, range=(("range",), [10.0, 20, 30], {}), rcs_0=signal)]
    )
    assert (source.setup.channels[0].mode, source.times_s.tolist()) == (mode, TIMES_S.tolist())
    np.testing.assert_allclose(signals(source, "rcs_0"), np.where(SIGNAL == 5, np.nan, SIGNAL * scale))


@pytest.mark.parametrize("order", [1, -1])
def test_eprofile_level_2_in_either_order_of_dimensions(tmp_path, order):
    def curtain(values, second="altitude", **own):
        return ("time", second)[::order], values if order == 1 else values.T, own

    path = eprofile(
        tmp_path / "a.nc",
        "CL31",
        altitude=(("altitude",), [1310.0, 1340, 1370], {"units": "m"}),
        attenuated_backscatter_0=curtain(SIGNAL, units="1E-6*1/(m*sr)"),
        quality_flag=curtain(np.array([[0, 2, 1], [0, 0, 0], [0, 0, 0]])),
        cloud_base_height=curtain(100 * SIGNAL, "layer"),
    )
    source = open_files([path])
    assert source.setup.channels[0].range_m.tolist() == [10, 40, 70]
    np.testing.assert_allclose(
        signals(source, "attenuated_backscatter_0"), np.where(SIGNAL == 3, np.nan, SIGNAL) * 1e-6
    )
    assert [(p.duration_s, p.housekeeping["reported_cloud_base_m"]) for p in source] == [
        (30, 100),
        (30, 400),
        (30, 700),
    ]
    assert "1 value marked" in source.remarks[0]


def scc(path, **per_channel):
    """The second channel is shorter, and its time scale slower."""
    data = np.ma.masked_all((2, 2, 4))
    data[:, 0], data[0, 1, :3] = [[1.5, 2.5, 3.5, 4.5], [5.5, 6.5, 7.5, 8.5]], [7, 8, 9]
    scales = ("time", "nb_of_time_scales")
    return netcdf_file(
        path,
        attributes={
            "RawData_Start_Date": "20240309",
            "RawData_Start_Time_UT": "235830",
            "Altitude_meter_asl": 80.0,
        },
        Raw_Lidar_Data=(("time", "channels", "points"), data, {}),
        Raw_Data_Start_Time=(scales, np.ma.masked_less(np.int32([[0, 0], [60, -1]]), 0), {}),
        Raw_Data_Stop_Time=(scales, np.ma.masked_less(np.int32([[60, 120], [120, -1]]), 0), {}),
        Laser_Shots=(("time", "channels"), np.ma.masked_less(np.int32([[600, 1200], [599, -1]]), 0), {}),
        Laser_Pointing_Angle=(("scan_angles",), [0.0, 12.0], {}),
        Laser_Pointing_Angle_of_Profiles=(scales, np.ones((2, 2), "i4"), {}),
        Pressure_at_Lidar_Station=((), 990.0, {}),
        id_timescale=(("channels",), np.int32([0, 1]), {}),
        **{name: (("channels",), values, {}) for name, values in per_channel.items()},
    )


def test_scc_with_two_time_scales_and_bins_before_the_pulse(tmp_path):
    path = scc(
        tmp_path / "a.nc",
        channel_string_ID=["355an", "387pc"],
        Raw_Data_Range_Resolution=[7.5, 15.0],
        Acquisition_Mode=[0, 1],
        Detected_Wavelength=[355.0, 386.7],
        Emitted_Wavelength=[355.0, 355.0],
        First_Signal_Rangebin=[2, 0],
        Trigger_Delay=[0.0, 1000.0],
        Dead_Time=[0, 3.7],
    )
    source = open_files([path])
    analog, raman = source.setup.channels
    assert (analog.id, analog.mode, analog.range_m.tolist()) == (
        "355an",
        "analog",
        [-11.25, -3.75, 3.75, 11.25],
    )
    assert (raman.mode, raman.wavelength_nm) == (Mode.PHOTON_COUNTING, 386.7)
    assert raman.range_m == pytest.approx([149.9, 164.9, 179.9], abs=0.01)
    assert raman.details == pytest.approx({"emitted_wavelength_nm": 355, "dead_time_s": 3.7e-9}, 1e-9, 0)
    first, second = source
    assert (source.times_s - START_S).tolist() == [0, 60]
    assert (first.traces["387pc"].signal.tolist(), first.traces["387pc"].shots) == ([7, 8, 9], 1200)
    assert (list(second.traces), second.traces["355an"].signal[0]) == (["355an"], 5.5)
    assert second.housekeeping == {"zenith_deg": 12, "ground_pressure_hpa": 990}
    assert source.setup.site.altitude_m == 80


def test_what_an_scc_file_leaves_out_is_asked_for(tmp_path):
    path = scc(tmp_path / "a.nc", channel_ID=[101, 102])
    with pytest.raises(InputError, match=r"no gate width \(nor mode or wavelength\).*set gate_width"):
        open_files([path])
    options = ReadOptions.assigned(
        [(None, "gate_width", "7,5"), (None, "wavelength_nm", 355), ("102", "wavelength_nm", 387)]
    )
    described = [
        (c.mode, c.wavelength_nm, c.gate_width_m) for c in open_files([path], options).setup.channels
    ]
    assert described == [("analog", 355, 7.5), ("photon_counting", 387, 7.5)]


def pollyxt(path, zero_bins, seconds=86370, strength=3000):
    bins = np.arange(800)[:, None] - np.array(zero_bins)
    mean = 40 + np.where(bins >= 0, strength * np.exp(-bins / 80), 0) * [1, 1, 0]
    counts = np.int32(np.random.default_rng(seconds).poisson(mean, (3, 800, 3)))
    per_channel = {"if_center": [532.0, 532, 607], "polstate": [0, 2, 0], "telescope": [0, 0, 1]}
    netcdf_file(
        path,
        raw_signal=(("time", "height", "channel"), counts, {}),
        measurement_shots=(("time", "channel"), np.int32([[600] * 3, [600, 0, 600], [600] * 3]), {}),
        measurement_time=(
            ("time", "date_time"),
            np.int32([[20240309, seconds + 10 * n] for n in range(3)]),
            {},
        ),
        depol_cal_angle=(("time",), [999.0, 999, 45], {}),
        measurement_height_resolution=((), 50.0, {}),
        laser_rep_rate=((), 20.0, {}),
        zenithangle=((), 5.0, {}),
        **{name: (("channel",), values, {}) for name, values in per_channel.items()},
    )
    return counts


def test_raw_pollyxt_ranges_count_from_the_pulse(tmp_path):
    counts = pollyxt(tmp_path / "a.nc", [252, 255, 252])
    source = open_files([tmp_path])
    assert [(c.id, c.polarization, int(np.argmax(c.range_m > 0))) for c in source.setup.channels] == [
        ("532nm", None, 252),
        ("532nm_cross", "s", 255),
        ("607nm_near", None, 252),  # it sees nothing, and follows the others
    ]
    assert source.setup.channels[0].range_m[252] == 3.75
    np.testing.assert_array_equal(signals(source, "532nm"), counts[..., 0])
    assert [len(profile.traces) for profile in source] == [3, 2, 3]
    assert [profile.traces["532nm"].flags for profile in source] == [0, 0, TraceFlag.DAMAGED]
    assert (source.times_s[0], next(iter(source)).duration_s) == (START_S + 60, 30)
    assert math.isclose(source.setup.site.zenith_deg, 5)


def test_a_pulse_that_wavers_between_files_does_not_split_a_run(tmp_path):
    pollyxt(tmp_path / "a.nc", [252] * 3, seconds=0)
    pollyxt(tmp_path / "b.nc", [253] * 3, seconds=100)
    source = open_files([tmp_path])
    assert (len(list(source)), source.failed) == (6, [])


def test_raw_pollyxt_without_a_pulse_asks_for_the_zero_bin(tmp_path):
    pollyxt(tmp_path / "a.nc", [252] * 3, strength=0)
    assert "set zero_bin" in open_files([tmp_path]).remarks[0]
