"""The files are written with the netCDF4 library, which the readers do not use."""

import math

import h5py
import netCDF4
import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.model.flags import TraceFlag
from kalidar.model.setup import Mode
from tests.formats.writers import START_S

SIGNAL = np.arange(12, dtype=np.float32).reshape(3, 4)
TIME = (("time",), START_S + np.arange(3.0), {"units": "seconds since 1970-01-01 00:00:00.000"})
RANGE = (("range",), 9.99 * np.arange(1, 5), {"units": "m"})


def write(path, container="NETCDF4", attributes=None, **variables):
    with netCDF4.Dataset(path, "w", format=container) as file:
        file.setncatts(attributes or {})
        for name, (dimensions, values, own) in variables.items():
            values = np.asarray(values)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension == "time" else size)
            variable = file.createVariable(name, values.dtype, dimensions, fill_value=own.get("_FillValue"))
            variable[...] = values
            variable.setncatts({key: value for key, value in own.items() if key != "_FillValue"})
    return path


def chm15k(path, container="NETCDF3_CLASSIC", firmware="1.040", **changes):
    variables = {
        "time": (("time",), TIME[1] + 2082844800, {"units": "seconds since 1904-01-01 00:00:00.000 00:00"}),
        "range": RANGE,
        "beta_raw": (("time", "range"), SIGNAL, {}),
        "cbh": (("time", "layer"), np.int16([[570, -1], [-1, -1], [270, 900]]), {}),
        "cho": ((), np.int16(70), {}),
        "temp_lom": (("time",), np.int16([3000] * 3), {"scale_factor": 0.1}),
        "error_ext": (("time",), np.int32([0, 4, 0]), {}),
    }
    return write(path, container, {"software_version": f"17.05.1 2.13 {firmware} 0"}, **variables | changes)


@pytest.mark.parametrize("container", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4"])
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


def test_early_firmware_is_not_taken_as_range_corrected(tmp_path):
    source = open_files([chm15k(tmp_path / "a.nc", firmware="0.559")])
    assert not source.setup.channels[0].mode.is_range_corrected
    assert "firmware 0.559" in source.remarks[0]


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
        file.create_dataset("beta_att", (10**6, 10**6), "f4", chunks=True)
    with pytest.raises(InputError, match="more than Kalidar reads"):
        open_files([path])
