import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.model.flags import TimeFlag
from kalidar.model.setup import Mode
from tests.formats.writers import START_S, Dataset, licel_file, licel_header, photon_dataset

# 0x0A0D0A0D puts CRLF inside the data.
SUMS = st.lists(st.integers(0, 2**32 - 1) | st.just(0x0A0D0A0D), min_size=2, max_size=40)


@given(
    SUMS,
    SUMS,
    st.sampled_from([12, 13, 14, 16]),
    st.integers(1, 10**5),
    st.sampled_from(["\n", "\r\n"]),
    st.booleans(),
)
def test_every_stored_integer_can_be_had_back(read, analog, counts, bits, shots, line_end, padded):
    datasets = [Dataset(sums=analog, bits=bits, shots=shots), photon_dataset(counts)]
    (profile,) = read(licel_file(datasets, line_end, padded))
    assert np.rint(profile.traces["BT0"].signal * shots * (2**bits - 1) / 500).tolist() == analog
    assert profile.traces["BC0"].signal.tolist() == counts
    assert (profile.time_s, profile.duration_s, profile.traces["BT0"].shots) == (START_S, 60, shots)


def test_header_variants_of_other_stations(read):
    datasets = [
        Dataset("BT10", width="0015", wavelength="53200.o", comment=' "far range"'),
        photon_dataset([5, 6, 7], "BC10", width="3.75", wavelength="00387.s"),
        photon_dataset([8, 9], "BC10"),
        Dataset("S2A0", kind=2),
        Dataset("BT1", shots=0),
        Dataset("PD0", width="0.00", bits=0),
    ]
    geometry = '0100 -046.700000 -023.600000 00.0 12.5 "roof hatch"'
    content = licel_file(
        datasets, site="São José 2 Campos", geometry=geometry, lasers=" 0000000 0010 0 0 1234"
    )
    source = read(content, wavelength_nm=532)
    channels, (profile,) = source.setup.channels, source
    assert source.setup.site.name == "São José 2 Campos"
    assert [channel.id for channel in channels] == ["BT10", "BC10", "BC10_2", "S2A0", "BT1", "PD0"]
    assert [channel.wavelength_nm for channel in channels[:2]] == [532, 387]
    assert [channel.range_m[0] for channel in channels[:2]] == [7.5, 1.875]
    assert channels[3].mode is channels[5].mode is Mode.AUXILIARY
    assert "BT1" not in profile.traces
    assert profile.housekeeping["azimuth_deg"] == 12.5


@pytest.mark.parametrize(
    ("written", "zenith_deg"), [("00", 0), ("-90.0", 0), ("90", 0), ("75.0", 15), ("30", 30)]
)
def test_angle_conventions(read, written, zenith_deg):
    source = read(licel_file(geometry=f"0100 010.5 045.5 {written}"))
    assert source.setup.site.zenith_deg == zenith_deg
    assert any("was taken as" in remark for remark in source.remarks) == (written != "00")


def test_an_impossible_latitude_shows_a_swap(read):
    site = read(licel_file(geometry="0020 0043.1 0131.9 00")).setup.site
    assert (site.latitude_deg, site.longitude_deg) == (43.1, 131.9)


def test_an_impossible_date_is_a_missing_time(read):
    (profile,) = read(licel_file().replace(b"09/03/2024", b"00/00/0000"))
    assert np.isnan(profile.time_s)
    assert profile.time_flags == TimeFlag.MISSING


def test_every_truncation_is_refused(read):
    content = licel_file([Dataset(sums=[1, 2, 3]), photon_dataset([4, 5])])
    for length in range(1, len(content) - 2, 3):
        with pytest.raises(InputError, match="truncated" if length > 140 else "input.dat"):
            read(content[:length])


def test_zeros_left_by_a_power_cut_are_not_data(read):
    with pytest.raises(InputError, match="BT0 do not end where"):
        read(licel_file()[:-40] + bytes(40))


def test_declared_sizes_are_limited(read):
    with pytest.raises(InputError, match="declares 2,000,000,000 bins in BT0"):
        read(licel_file().replace(b" 00050 ", b" 2000000000 "))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("decimal_mark", ".,")
def test_text_export_gives_millivolts_and_counts(read, encoding, decimal_mark):
    header = licel_header([Dataset(sums=[0] * 3), photon_dataset([0] * 2)])
    rows = [row.replace(".", decimal_mark) for row in ("5.25\t10.0", "6.5\t0.1", "-1.5\t")]
    text = "\r\n".join([*header, "532.000 .o Analog 0\t532.000 .o Photon 0", *rows, ""])
    (profile,) = read(text.encode(encoding))
    assert profile.traces["BT0"].signal.tolist() == [5.25, 6.5, -1.5]
    assert profile.traces["BC0"].signal == pytest.approx([300, 3])  # 10 MHz for 50 ns, 600 times


def test_a_damaged_row_of_a_text_export_keeps_the_gates_in_place(read):
    text = "\n".join(
        [*licel_header([Dataset(sums=[0] * 4)]), "532.000 .o Analog 0", "1.5", "2.x", "3.5", "4.5", ""]
    )
    source = read(text)
    np.testing.assert_array_equal(next(iter(source)).traces["BT0"].signal, [1.5, np.nan, 3.5, 4.5])
    assert source.skipped == 1
    with pytest.raises(InputError, match="truncated: 3 rows"):
        read(text.removesuffix("4.5\n"))


def with_line(content, line, after):
    *lines, rest = content.split(b"\r\n", after)
    return b"\r\n".join([*lines, line, rest])


@pytest.mark.parametrize(("angle", "zenith_deg"), [(-90, 0), (-70, 20), (-20, 70), (0, 90)])
@pytest.mark.parametrize("scan", [b" 90.0 180.0 5.0 -20.0 -20.0 0.0 12.0", b" 0 360 5 -90 0 10 12"])
def test_a_raymetrics_scan_counts_its_angle_from_the_horizon(read, angle, zenith_deg, scan):
    content = licel_file(geometry=f"0680 -3.61 37.16 {angle}.0 355.0 32.2 940.0", lasers=" 0000000 0010")
    source = read(with_line(content, scan, after=2))
    (profile,) = source
    assert (source.setup.site.zenith_deg, profile.housekeeping["azimuth_deg"]) == (zenith_deg, 7)
    assert profile.traces["BT0"].signal[49] == pytest.approx(49000 * 500 / 600 / 4095)


@pytest.mark.parametrize("after", [2, 3])
@pytest.mark.parametrize("line", [b" Operator: night shift", b" 20 30 40 50 60"])
def test_a_header_line_that_a_maker_added_is_passed_over(read, line, after):
    source = read(with_line(licel_file(), line, after))
    assert next(iter(source)).traces["BT0"].signal[49] == pytest.approx(49000 * 500 / 600 / 4095)
    assert "1 line of unknown meaning" in source.remarks[0]
