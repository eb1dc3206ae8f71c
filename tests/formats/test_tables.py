import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.parsing.text import read_text
from kalidar.formats.tables.curve import read_curve
from kalidar.model.setup import Mode
from tests.formats.writers import START_S, save, stamp

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
DIALECTS = [
    (",", "."),
    (", ", "."),
    (";", ","),
    (";", "."),
    ("\t", ","),
    ("\t", "."),
    ("  ", "."),
    (" ", ","),
]


def only_signal(source):
    (profile,) = source
    (trace,) = profile.traces.values()
    return trace.signal


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_is_the_same_in_every_encoding(tmp_path, encoding):
    assert (
        read_text(save(tmp_path, 'site = "São Paulo"\r\nt = 5°\r'.encode(encoding)))
        == 'site = "São Paulo"\nt = 5°\n'
    )


@pytest.mark.parametrize(
    ("code_page", "name"), [("cp1251", "Томск"), ("cp932", "観測表"), ("cp936", "合肥站")]
)
def test_a_legacy_file_is_read_in_the_code_page_of_this_pc(tmp_path, monkeypatch, code_page, name):
    monkeypatch.setattr("locale.getencoding", lambda: code_page)
    assert read_text(save(tmp_path, name.encode(code_page))) == name


def test_a_stray_byte_leaves_the_rest_as_utf_8(tmp_path):
    assert read_text(save(tmp_path, "São João, Goiânia, Belém ".encode() + b"\xeb")).startswith("São João")


@given(
    st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=20),
    st.sampled_from(DIALECTS),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([[], ["Night run at São Paulo", ""], ["# exported 2024-03-09, 2 3 4"]]),
    st.sampled_from([None, ("range", "signal"), ("RANGE [m]", "SIGNAL"), ('"Range (m)"', '"signal"')]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    read, values, dialect, encoding, line_end, title, headings
):
    delimiter, decimal_mark = dialect
    range_m = 157.5 + 15 * np.arange(len(values))
    rows = [
        [f"{x:.17g}".replace(".", decimal_mark) for x in row] for row in zip(range_m, values, strict=True)
    ]
    lines = title + [delimiter.join(row) for row in ([headings] if headings else []) + rows]
    source = read(line_end.join(lines).encode(encoding), mode="analog")
    assert source.setup.channels[0].id.lower() == ("signal" if headings else "column_2")
    assert source.setup.channels[0].range_m.tolist() == range_m.tolist()
    assert only_signal(source).tolist() == values


@pytest.mark.parametrize(
    "text",
    [
        "range_km,signal\n0.5,1200\n1.5,3",
        "signal;Height (km)\n1.200;0,5\n3;1,5",
        'range,signal\n"500.0","1,200"\n"1,500.0",3',
        "range\tsignal\nkm\tcounts\n1.5\t3\n0.5\t1.2D+03",
        "sep=;\nbin;range;signal\n1;500;1 200\n2;1 500;3\n;;\n",
    ],
)
def test_units_column_order_and_thousands(read, text):
    source = read(text)
    assert source.setup.channels[0].range_m.tolist() == [500, 1500]
    assert only_signal(source).tolist() == [1200, 3]
    assert source.setup.channels[0].mode is Mode.PHOTON_COUNTING


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.015 40\n0.030 30\n15 20", "may be m or km"),
        ("\n".join(f"{gate} 7" for gate in range(400)), "seems to count gates"),
        ("500\t1,200\n1500\t3", "decimal mark or separate thousands"),
        ("500 1.5\n1500 2.5", "set mode"),
        ("range,background corrected,count rate\n500,1.5,2.5\n1500,2.5,1.5", "set mode"),
        ("time_ns,counts\n500,15\n1500,25", "not a range"),
        ("500 1\n900 1\n700 1\n1500 2", "700 follows 900"),
        ("range,a,b\n500 m,1,2\n1500 m,2,3", "hold a unit"),
        ("range,a\n500 m,1\n1500 m,2", "hold a unit"),
        ("alt,pres,temp\n109,1000,300\n306,978,299", "it is a sounding"),
    ],
)
def test_doubt_gets_a_question(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_options_answer_the_questions(read):
    (channel,) = read("0.015 4.5\n0.030 3.5", units="km", mode="Analog", wavelength_nm=355).setup.channels
    assert (channel.range_m.tolist(), channel.mode, channel.wavelength_nm) == ([15, 30], Mode.ANALOG, 355)


@pytest.mark.parametrize("bad_range", ["NaN", "#DIV/0!", "about 100", ""])
def test_damage_is_reported_and_moves_no_gate(read, bad_range):
    source = read(f"range,signal\n{bad_range},9\n200,8\n300,oops\n400,6\n500,5\n600,4\n700,3\nTotal\n")
    assert (source.setup.channels[0].id, source.setup.channels[0].range_m[0]) == ("signal", 200)
    np.testing.assert_array_equal(only_signal(source), [8, math.nan, 6, 5, 4, 3])
    assert all(
        words in " ".join(source.remarks)
        for words in ("skipped 1 row", "without a number", "without a range")
    )


def test_columns_as_channels_or_as_profiles(read):
    rows = "\n500,1,3,2\n1500,4,6,5"
    channels = read("range,355 nm,532nm,time" + rows, wavelength_nm=1064).setup.channels
    assert [(each.id, each.wavelength_nm) for each in channels] == [
        ("355_nm", 355),
        ("532nm", 532),
        ("time_2", 1064),
    ]
    for source in (
        read("range,Profile 1,Profile 2,Mean" + rows),
        read("range,a,b,std" + rows, columns="profiles"),
    ):
        assert [profile.traces["signal"].signal.tolist() for profile in source] == [[1, 4], [3, 6]]
    timed = read(",".join(["range", *(stamp(START_S + n) for n in range(3))]) + rows)
    assert timed.times_s.tolist() == [START_S, START_S + 1, START_S + 2]


def test_headings_may_state_the_mode(read):
    source = read(
        "range,signal_mV,Range-corrected,counts,counts error\n500,1.5,2.5,9,3.1\n1500,1.5,2.5,4,2.1"
    )
    assert [channel.mode for channel in source.setup.channels] == [
        "analog",
        "range_corrected",
        "photon_counting",
        "auxiliary",
    ]


def test_curves(tmp_path):
    assert str(read_curve(save(tmp_path, "Range [km];Overlap\n0;0\n0,1;\n0,25;0,75\n"))) == "0:0,250:0.75"
    several = save(tmp_path, "z overlap LR\n0 0.5 60\n3000 1 40\n")
    assert str(read_curve(several, key="lidar_ratio")) == "0:60,3000:40"
    with pytest.raises(InputError, match="not clear which of overlap, LR"):
        read_curve(several)
