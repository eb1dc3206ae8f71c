"""Files like those reported to other projects, against the values that public readers give for them."""

import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.formats.opening.files import open_files
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding.reader import read_soundings
from tests.formats.writers import stamp

CL31 = ("2016-05-23 00:00:20", "beta_att", 1010, 2.405e-5)
MANAUS, CHM15K = "2012-06-15 23:59:31", ("2020-10-22 00:05:15", "beta_raw", 764.2, 4.65e-3)
# The first profile's time, a channel, a gate's range in m and its value. MPL values are in counts/µs.
SIGNALS = {
    "cl31_replacement_characters.dat": CL31,
    "cl31_unix_time.dat": CL31,
    "cl31_clock_only.160523.dat": CL31,
    "cl31.dat.gz": CL31,
    "cl31_1970.dat": ("1970-01-01 00:00:20", *CL31[1:]),
    "chm15k_firmware_0536.nc": CHM15K,
    "chm15k_firmware_0559.nc": CHM15K,
    "chm15k.nc.zip": ("2020-10-22 20:15:16", "beta_raw", 764.2, 54381.895),
    "cloudnet_lidar.nc": ("2015-09-20 00:00:02", "beta_raw", 505, 6.5e-7),
    "eprofile_L1_cl51.nc": ("2015-09-20 00:00:02", "rcs_0", 510, 6.5e-7),
    "eprofile_L2_cl31.nc": ("2021-09-08 16:30:00", "attenuated_backscatter_0", 10, 7.69333e-7),
    "blview_level2.his": ("2017-03-20 00:00:00", "beta_att", 5, 7.59e-7),
    "raymetrics_scan.licel": ("2022-08-08 11:30:21", "BT2", 378.75, 96.1842),
    "RS2271411.481095.bz2": ("2022-07-14 11:47:41", "BT0", 189.4, 35.5307),
    "scc_raw.nc": (MANAUS, "101", 378.75, 3.517745),
    "pollyxt_raw.nc": (MANAUS, "387nm", 378.75, 1065),
    "mpl_pretrigger.mpl": ("2019-05-02 00:00:04", "channel_2", 487.2, 31.653),
    "sgpmplpolfsC1.b1.20190502.000000.cdf": (
        "2019-05-02 00:00:04",
        "signal_return_cross_pol",
        412.2,
        3.60241,
    ),
    "MPL_5030_201606010000.nc": ("2016-06-01 00:00:00", "copol_raw", 1528.9, 1.07095e-3),
}
MPL_SHOTS = {
    "mpl_pretrigger.mpl": 12450,
    "sgpmplpolfsC1.b1.20190502.000000.cdf": 12450,
    "MPL_5030_201606010000.nc": 336000,
}
# The first ascent's time, its levels, and its top in m, hPa and °C.
SOUNDINGS = {
    "wyoming_new_page.html": ("2021-09-01 00:00:00", 42, [16460, 100, -64.3]),
    "wyoming_new.csv": ("1999-05-03 23:02:00", 31, [10505, 251, -52.5]),
    "arm_sonde_darwin.cdf": ("2006-01-23 17:16:00", 579, [3424, 671.6, 9.6]),
    "USM00070026-data.txt": ("2010-06-01 00:00:00", 58, [31966, 9.8, -33.4]),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_signals(shared, name):
    time, channel_id, range_m, value = SIGNALS[name]
    source = open_files([shared / "reports" / name])
    channel, profile = source.setup.channel(channel_id), next(iter(source))
    gate, trace = np.argmin(np.abs(channel.range_m - range_m)), profile.traces[channel_id]
    assert (stamp(profile.time_s), channel.range_m[gate]) == (time, pytest.approx(range_m, abs=0.1))
    if name in MPL_SHOTS:
        assert trace.shots == pytest.approx(MPL_SHOTS[name], rel=1e-3)
        value *= trace.shots * channel.gate_width_m / 149.896
    assert trace.signal[gate] == pytest.approx(value, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", SOUNDINGS)
def test_soundings(shared, name):
    first = read_soundings(shared / "reports" / name, ReadOptions(), [])[0]
    top = [first.height_m[-1], first.pressure_pa[-1] / 100, first.temperature_k[-1] - 273.15]
    time, levels, wanted = SOUNDINGS[name]
    assert (stamp(first.time_s), len(first.height_m), top) == (time, levels, pytest.approx(wanted, abs=1e-3))


def test_what_must_be_said(shared):
    remarks = []
    read_soundings(shared / "reports/sounding_cut_short.csv", ReadOptions(), remarks)
    assert "ends at 1524 m" in remarks[0]
    with pytest.raises(InputError, match="temperatures"):
        read_soundings(shared / "reports/sounding_zero_temperature.csv", ReadOptions(), [])
    with pytest.raises(InputError, match="no gate width"):
        open_files([shared / "reports/scc_raw_bare.nc"])
