import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kalidar
from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.model.setup import Channel, Mode
from tests.formats.writers import START_S, mpl_record, netcdf_file, save

RATES = np.arange(40.0).reshape(2, 20)
RECORDS = [mpl_record(RATES + n, START_S + n) for n in range(3)]


@given(st.integers(1, 2), st.integers(50, 10**6).map(lambda half: 2 * half), st.sampled_from([128, 163, 200]))
def test_rates_become_counts(read, channels, shots, header_size):
    source = read(mpl_record(RATES[:channels], shots=shots, header_size=header_size))
    (profile,) = source
    np.testing.assert_allclose(
        [trace.signal for trace in profile.traces.values()], RATES[:channels] * shots / channels / 10
    )
    assert source.setup.channels[0].gate_width_m == pytest.approx(14.99, abs=0.001)
    assert (source.setup.site.zenith_deg, source.setup.site.latitude_deg) == (0, None)


def test_a_scanner_gives_each_profile_its_direction(read):
    source = read(mpl_record(RATES, elevation_deg=2) + mpl_record(RATES, elevation_deg=60))
    assert [profile.housekeeping["zenith_deg"] for profile in source] == [88, 30]


@pytest.mark.parametrize("damaged", [RECORDS[1][:200], RECORDS[1][:50], bytes(len(RECORDS[1]))], ids=len)
def test_a_damaged_record_costs_only_itself(read, damaged):
    for content in (RECORDS[0] + damaged + RECORDS[2], RECORDS[0] + RECORDS[2] + damaged):
        source = read(content)
        assert [profile.traces["channel_1"].signal[0] for profile in source] == pytest.approx([0, 250])
        assert source.skipped == 1


def counts_of(seed, mean, shape=(2, 300)):
    return np.random.default_rng(seed).poisson(mean, shape)


@given(st.floats(0.36, 0.5), st.sampled_from([3, 200, 20_000]), st.integers(0, 100))
def test_the_step_between_rates_tells_each_polarisations_shots(read, share, mean, seed):
    counts, shots = counts_of(seed, mean), round(share * 75_000)
    (profile,) = read(mpl_record(counts / (0.1 * shots), shots=75_000))
    assert [trace.shots for trace in profile.traces.values()] == [shots] * 2
    np.testing.assert_allclose([trace.signal for trace in profile.traces.values()], counts, rtol=1e-6)
    assert profile.duration_s == 30


def test_ranges_count_from_the_first_data_bin(read):
    range_m = read(mpl_record(RATES, first_bin=5)).setup.channels[0].range_m
    assert range_m[[0, 5]] == pytest.approx([-67.45, 7.495], abs=0.01)


def test_an_unknown_format_version_is_refused(read):
    with pytest.raises(InputError, match="format version 6"):
        read(mpl_record(RATES, version=6))


@pytest.mark.parametrize("container", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_arm(tmp_path, container):
    counts, curtain = counts_of(0, 50, (3, 300)), ("time", "range_bins")
    range_km = np.float32((np.arange(300) - np.array([[20], [20], [21]]) + 0.5) * 0.01498962)
    path = netcdf_file(
        tmp_path / "a.cdf",
        container,
        base_time=((), np.int32(START_S - 30), {}),
        time_offset=(("time",), [30.0, 40, 50], {}),
        range=(curtain, range_km, {"units": "km"}),
        height=(curtain, range_km * np.float32(np.cos(np.radians(3))), {"units": "km"}),
        signal_return_co_pol=(curtain, np.float32(counts / 1245), {}),
        signal_return_cross_pol=(curtain, np.float32(counts[::-1] / 1245), {}),
        shots_per_avg=(("time",), np.float32([25000] * 3), {}),
        energy_monitor=(("time",), [3.5, 3.6, 3.7], {}),
        overlap_correction_heights=(("table",), [0, 0.5, 2], {"units": "km"}),
        overlap_correction=(("table",), [0.0, 4, 1], {}),
        alt=((), 318.0, {}),
    )
    source = open_files([path])
    co, cross = source.setup.channels
    assert (co.polarization, cross.polarization, co.range_m[20]) == ("p", "s", pytest.approx(7.495, abs=0.01))
    assert co.details["maker_overlap"] == "0:0,500:0.25,2000:1"
    assert (source.setup.site.altitude_m, source.setup.site.zenith_deg) == (318, 3)
    assert (source.times_s - START_S).tolist() == [0, 10, 20]
    first, _, late = (profile.traces[co.id] for profile in source)
    assert (first.shots, next(iter(source)).housekeeping["pulse_energy_uj"]) == (12450, 3.5)
    np.testing.assert_allclose(first.signal, counts[0], rtol=1e-6)
    np.testing.assert_allclose(late.signal, [*counts[2, 1:], np.nan], rtol=1e-6)


@pytest.mark.parametrize("with_strings", [False, True])
def test_minimpl_export(tmp_path, with_strings):
    counts, curtain = counts_of(1, 9), ("time", "range_raw")
    calendar = {"year": 2024, "month": 3, "day": 9, "hour": 23, "minute": [58, 59], "second": 30}
    stamps = {name: np.float32(np.broadcast_to(value, 2)) for name, value in calendar.items()}
    if with_strings:
        stamps = {"date_yyyyMMdd": ["20240309"] * 2, "time_hhmmss": ["235830", "235930"]}
    path = netcdf_file(
        tmp_path / "a.nc",
        attributes={"temporal_resolution": "60 seconds"},
        range_raw=(("range_raw",), np.float32(np.arange(1, 301) * 0.029979246), {"unit": "kilometers"}),
        copol_raw=(curtain, np.float32(counts / (67_000 * 0.2)), {}),
        crosspol_raw=(curtain, np.zeros((2, 300), "f4"), {}),
        elevation_angle=(("time",), [0.0, 0.0], {}),
        weather_barometric_pressure=(("time",), [-999.0, 1002.0], {}),
        **{name: (("time",), values, {}) for name, values in stamps.items()},
    )
    source = open_files([path])
    _, last = source
    assert (source.times_s - START_S).tolist() == [0, 60]
    assert (last.duration_s, last.housekeeping["ground_pressure_hpa"], source.setup.site.zenith_deg) == (
        60,
        1002,
        0,
    )
    np.testing.assert_allclose(last.traces["copol_raw"].signal, counts[1], rtol=1e-5)


def test_bins_before_the_pulse_leave_the_retrieval_true(tmp_path):
    range_m = (np.arange(1000) + 0.5) * 14.9896
    beam = Beam(Channel("a", 532, Mode.PHOTON_COUNTING, range_m))
    particles = 2e-6 / (1 + np.exp((range_m - 1500) / 60))
    transmission = beam.molecular_transmission * np.exp(-2 * np.cumsum(50 * particles) * 14.9896)
    echo = np.minimum(3e15 * (beam.molecular_backscatter + particles) * transmission / range_m**2, 1e7)
    counts = counts_of(0, 50 + np.concatenate([np.zeros(200), echo]), (1, 1200))
    path = save(tmp_path, mpl_record(counts / 1e8, shots=10**9, first_bin=200))
    product = kalidar.retrieve(kalidar.read(path), "fernald", lidar_ratio=50)
    assert product["aerosol_optical_depth"][0] == pytest.approx(50 * 2e-6 * 1500, rel=0.1)
