"""The files are written with the netCDF4 library, which the readers do not use."""

import math

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing.netcdf.container import open_container
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Mode
from tests.formats.writers import START_S
from tests.formats.writers import netcdf_file as write

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
SIGNAL = np.arange(12, dtype=np.float32).reshape(3, 4)
TIME = (("time",), START_S + np.arange(3.0), {"units": "seconds since 1970-01-01 00:00:00.000"})
RANGE = (("range",), 9.99 * np.arange(1, 5), {"units": "m"})


def chm15k(path, container="NETCDF3_CLASSIC", attributes=None, **changes):
    variables = {
        "time": (("time",), TIME[1] + 2082844800, {"units": "seconds since 1904-01-01 00:00:00.000 00:00"}),
        "range": RANGE,
        "beta_raw": (("time", "range"), SIGNAL, {}),
        "cbh": (("time", "layer"), np.int16([[570, -1], [-1, -1], [270, 900]]), {}),
        "cho": ((), np.int16(70), {}),
        "temp_lom": (("time",), np.int16([3000] * 3), {"scale_factor": 0.1}),
        "error_ext": (("time",), np.int32([0, 4, 0]), {}),
    }
    return write(
        path, container, attributes or {"software_version": "17.05.1 2.13 1.040 0"}, **variables | changes
    )


@pytest.mark.parametrize("container", [*CLASSIC, "NETCDF4"])
def test_chm15k(tmp_path, container):
    source = open_files([chm15k(tmp_path / "a.bin", container)])
    profiles = list(source)
    np.testing.assert_array_equal([profile.traces["beta_raw"].signal for profile in profiles], SIGNAL)
    np.testing.assert_array_equal(
        [p.housekeeping["reported_cloud_base_m"] for p in profiles], [500, math.nan, 200]
    )
    assert source.times_s.tolist() == TIME[1].tolist()
    assert profiles[0].housekeeping["laser_temperature_c"] == pytest.approx(26.85)
    assert [profile.traces["beta_raw"].flags for profile in profiles] == [0, TraceFlag.INSTRUMENT_WARNING, 0]
    assert source.setup.channels[0].mode is Mode.RANGE_CORRECTED


@pytest.mark.parametrize(
    "unit",
    ["hours since 2024-03-09 00:00:00 +00:00", "Hours since 2024-3-9", "hours since 2024-03-09T01:00+01:00"],
)
def test_a_network_rewrite_in_hours_and_kilometres(tmp_path, unit):
    time = (("time",), 23.975 + np.arange(3) / 3600, {"units": unit})
    range_km = (("range",), RANGE[1] / 1000, {"units": "km"})
    source = open_files([chm15k(tmp_path / "a.nc", "NETCDF4", time=time, range=range_km)])
    assert source.times_s == pytest.approx(TIME[1], abs=1e-3, rel=0)
    assert source.setup.channels[0].range_m == pytest.approx(RANGE[1])


@pytest.mark.parametrize("version", [np.int32(536), "11.07.1 2.12 0.559", "0.7"])
def test_early_firmware_is_turned_into_photons_per_shot(tmp_path, version):
    stddev, nn1 = np.float32([1e-4, 2e-4, 4e-4]), np.int16([140, 135, 145])
    gain = np.array([1, 1.24, 1 / 1.24])
    path = chm15k(
        tmp_path / "a.nc",
        attributes={"title": "CHM15k", "software_version": version},
        beta_raw=(("time", "range"), np.float32(SIGNAL * (gain / stddev)[:, None]), {}),
        stddev=(("time",), stddev, {}),
        NN1=(("time",), nn1, {}),
    )
    source = open_files([path])
    assert source.setup.channels[0].mode is Mode.ANALOG
    np.testing.assert_allclose([profile.traces["beta_raw"].signal for profile in source], SIGNAL, rtol=1e-6)
    assert "neither range nor overlap" in source.remarks[0]


def test_the_earliest_firmware_stores_counts_and_may_lack_ranges(tmp_path):
    path = chm15k(
        tmp_path / "a.nc",
        attributes={"title": "CHM15k", "software_version": np.int32(135)},
        beta_raw=(("time", "range"), np.float32([[900, 500, 200, 100]] * 3), {}),
        laser_pulses=(("time",), np.int32([1000, 1000, 2000]), {}),
        range=(("range",), np.ma.masked_all(4), {"units": "m"}),
    )
    with pytest.raises(InputError, match="set gate_width"):
        open_files([path])
    source = open_files([path], ReadOptions(gate_width=15))
    assert source.setup.channels[0].range_m.tolist() == [15, 30, 45, 60]
    assert [profile.traces["beta_raw"].signal[0] for profile in source] == pytest.approx([0.8, 0.8, 0.4])


@pytest.mark.parametrize("power", [0, 2])
def test_without_a_version_the_noise_must_show_the_range_correction(tmp_path, power):
    range_m = 15.0 * np.arange(1, 401)
    signal = np.random.default_rng(0).normal(size=(3, 400)) * range_m**power
    changes = {"range": (("range",), range_m, {}), "beta_raw": (("time", "range"), signal, {})}
    path = chm15k(tmp_path / "a.nc", attributes={"source": "CHM120106"}, **changes)
    if power:
        assert "going by its noise" in open_files([path]).remarks[0]
    else:
        with pytest.raises(InputError, match="meaning is unknown"):
            open_files([path])


@pytest.mark.parametrize("name", ["beta_raw", "beta_att"])
def test_a_lookalike_is_refused_by_name(tmp_path, name):
    signal = {name: (("time", "range"), SIGNAL, {})}
    with pytest.raises(InputError, match=r"'Halo StreamLine'.*maker"):
        open_files(
            [
                write(
                    tmp_path / "a.nc",
                    attributes={"title": "Halo StreamLine"},
                    time=TIME,
                    range=RANGE,
                    **signal,
                )
            ]
        )


@given(
    st.sampled_from(CLASSIC),
    st.lists(st.sampled_from(["i1", "i2", "i4", "f4", "f8"]), min_size=1),
    st.integers(1, 5),
)
@settings(max_examples=25)
def test_classic_files_read_as_the_library_wrote_them(tmp_path_factory, container, kinds, gates):
    shapes = [("time", "range"), ("range",), ("time",), ()]
    sizes = {"time": 3, "range": gates}
    variables = {}
    for number, kind in enumerate(kinds):
        dimensions = shapes[number % 4]
        values = np.random.default_rng(number).integers(-100, 100, [sizes[each] for each in dimensions])
        variables[f"v{number}"] = (dimensions, np.asarray(values, kind), {"units": "x" * number})
    path = write(tmp_path_factory.getbasetemp() / "classic.nc", container, {"number": 1.5}, **variables)
    with open_container(path) as file:
        assert file.stated_number("number") == 1.5
        for name, (_, values, own) in variables.items():
            np.testing.assert_array_equal(file.values(name), values)
            assert file.unit(name) == own["units"]


@given(st.data())
def test_a_scrambled_classic_file_is_read_or_refused(tmp_path_factory, read, data):
    content = bytearray(chm15k(tmp_path_factory.getbasetemp() / "whole.nc").read_bytes())
    content[data.draw(st.integers(4, len(content) - 1))] = data.draw(st.integers(0, 255))
    try:
        message = f"input.dat: read {len(list(read(bytes(content))))}"
    except InputError as error:
        message = str(error)
    assert "input.dat: " in message


def test_a_truncated_classic_file_keeps_its_whole_records(tmp_path, read):
    content = chm15k(tmp_path / "a.nc").read_bytes()
    source = read(content[:-10])
    assert (len(source), source.skipped) == (2, 1)
    for length in range(4, len(content) - 100, 37):
        with pytest.raises(InputError, match="truncated"):
            read(content[:length])


def test_cl61_fill_values(tmp_path):
    signal = np.where([[0, 1, 0, 0], [1, 1, 1, 1], [0, 0, 0, 0]], np.float32(-999), SIGNAL)
    path = write(
        tmp_path / "a.nc",
        time=TIME,
        range=RANGE,
        beta_att=(("time", "range"), signal, {"_FillValue": -999}),
        tilt_angle=(("time",), [3.0, 3.0, 3.5], {}),
        elevation=((), np.int32(-999), {"_FillValue": -999}),
    )
    source = open_files([path])
    np.testing.assert_array_equal(
        [p.traces["beta_att"].signal for p in source], [[0, math.nan, 2, 3], SIGNAL[2]]
    )
    assert (source.skipped, source.setup.site.zenith_deg, source.setup.site.altitude_m) == (1, 3, 0)


def test_pollyxt_channels_are_found_by_name(tmp_path):
    signals = {f"attenuated_backscatter_{nm}nm": (("time", "range"), SIGNAL / nm, {}) for nm in (1064, 355)}
    source = open_files([write(tmp_path / "a.nc", time=TIME, height=(*RANGE[:2], {"unit": "m"}), **signals)])
    assert [channel.wavelength_nm for channel in source.setup.channels] == [355, 1064]


def test_truncated_foreign_and_oversized_hdf5(tmp_path, read):
    path = write(tmp_path / "a.nc", time=TIME, range=RANGE)
    with pytest.raises(InputError, match="neither a lidar"):
        open_files([path])
    with pytest.raises(InputError, match="truncated or damaged"):
        read(path.read_bytes()[:2000])
    with h5py.File(path, "a") as file:
        file.attrs["title"] = "CL61"
        file.create_dataset("beta_att", (10**6, 10**6), "f4", chunks=True)
    with pytest.raises(InputError, match="more than Kalidar reads"):
        open_files([path])


@given(
    st.sampled_from(["<f4", ">f8", "<i2"]),
    st.booleans(),
    st.integers(30, 70),
    st.integers(40, 90),
    st.booleans(),
)
@settings(max_examples=20)
def test_deflated_chunks_read_as_the_library_wrote_them(
    tmp_path_factory, kind, shuffle, rows, gates, has_gap
):
    values = np.random.default_rng(rows).normal(0, 1000, (70, 90)).astype(kind)
    written = np.s_[: 20 if has_gap else 70]
    with h5py.File(path := tmp_path_factory.getbasetemp() / "packed.nc", "w") as file:
        packing = {"chunks": (rows, gates), "compression": "gzip", "shuffle": shuffle}
        file.create_dataset("signal", values.shape, kind, fillvalue=7, **packing)[written] = values[written]
    values[written.stop :] = 7
    with open_container(path) as file:
        np.testing.assert_array_equal(file.values("signal"), values)


def test_a_damaged_chunk_is_refused(tmp_path):
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        dataset = file.create_dataset("signal", data=np.random.default_rng(0).random(999), compression="gzip")
        chunk = dataset.id.get_chunk_info(0)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + chunk.size // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match="damaged"), open_container(path) as file:
        file.values("signal")


def test_a_table_that_ends_early_is_not_taken_for_a_transposed_one(tmp_path):
    bases = (("time", "layer"), np.int16([[570, -1, -1], [370, -1, -1], [270, -1, -1]]), {})
    path = chm15k(tmp_path / "a.nc", "NETCDF4", cbh=bases)
    with h5py.File(path, "r+") as file:
        file["cbh"].resize(2, axis=0)
    found = [profile.housekeeping["reported_cloud_base_m"] for profile in open_files([path])]
    np.testing.assert_array_equal(found, [500, 300, math.nan])
