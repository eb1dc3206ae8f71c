"""Tables and curves whose headings or values are not what they seem, and tables beyond the limits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.parsing import limits, units
from kalidar.formats.tables import numbers, table
from kalidar.formats.tables.curve import read_curve
from tests.formats.writers import save

RANGE_M = 262.5 + 30 * np.arange(200)
COUNTS = np.rint(1e11 / RANGE_M**2)


def text(heading, *columns, delimiter=","):
    rows = (delimiter.join(f"{cell:.10g}" for cell in row) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows])


@pytest.mark.parametrize(
    ("heading", "mode", "wavelength_nm"),
    [
        ("532 nm attenuated channel counts", "photon_counting", 532),
        ("532 nm analog ADC counts", "analog", 532),
        ("Sierra Nevada 532nm counts", "photon_counting", 532),
        ("Terra summer 1.064 µm", "photon_counting", 1064),
        ("R 607 nm counts", "photon_counting", 607),
        ("354,7 nm counts", "photon_counting", 354.7),
        ("range-corrected counts", "range_corrected", 0),
        ("counts_err", "auxiliary", 0),
    ],
)
@pytest.mark.parametrize("title", ["", "532 nm;600\n", "wavelength;shots\n532;600\n"])
def test_headings(read, title, heading, mode, wavelength_nm):
    source = read(title + text(f"height_km;{heading}", RANGE_M / 1000, COUNTS, delimiter=";"))
    (channel,), (profile,) = source.setup.channels, source
    assert (channel.mode, channel.wavelength_nm) == (mode, wavelength_nm)
    np.testing.assert_allclose([channel.range_m, profile.traces[channel.id].signal], [RANGE_M, COUNTS])


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        *(
            (each, 1)
            for each in ("m-1 sr-1", "1/(m*sr)", "sr^-1 m^-1", "m^-1.sr^-1", "1/m 1/sr", "(m sr)^-1")
        ),
        *((each, 1e-6) for each in ("Mm-1 sr-1", "Mm⁻¹ sr⁻¹", "/Mm/sr", "1E-6*1/(m*sr)", "10^-6 m-1 sr-1")),
        *((each, 1e-3) for each in ("km-1 sr-1", "1/(sr km)", "per km per sr")),
        ("1e-4/(sr*km)", 1e-7),
    ],
)
def test_backscatter_is_converted(read, unit, scale):
    assert units.backscatter_scale(unit) == pytest.approx(scale, 1e-9, 0)
    (profile,) = read(
        text(f"range_m,attenuated backscatter 532 nm [{unit}]", RANGE_M, 0 * RANGE_M + 2e-6 / scale)
    )
    assert next(iter(profile.traces.values())).signal[0] == pytest.approx(2e-6, 1e-9, 0)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            text("range_m,attenuated backscatter", RANGE_M, 0 * RANGE_M + 2e-3),
            {},
            "put its unit in the heading",
        ),
        (text("range_m,532 nm (MHz)", RANGE_M, COUNTS / 7), {"mode": "photon_counting"}, "count rate"),
        (text("range_m,counts/s", RANGE_M, COUNTS), {}, "count rate"),
        (text("Altitude (m a.s.l.),counts", RANGE_M + 2200, COUNTS), {}, "above sea level.*set altitude"),
        (text("range_bin,counts", range(8, 108), COUNTS[:100]), {}, "count gates"),
        (text("", range(8, 208), COUNTS), {}, "count gates"),
        (text("range_m,counts", RANGE_M / 1000, COUNTS), {}, "seem to be in km"),
        (text("range_km,counts", RANGE_M, COUNTS), {}, "check the heading's unit"),
        (text("range (yd),counts", RANGE_M, COUNTS), {}, "'yd'"),
        (text("range_m,counts", RANGE_M, COUNTS).replace(".", ","), {}, "decimal marks"),
        (text("range_m,a,b", RANGE_M, COUNTS, COUNTS).replace(".", ","), {}, "decimal marks"),
        (text("range_m,counts", 7.5 * np.arange(200), COUNTS).replace(".", ","), {}, "decimal marks"),
        (text("", RANGE_M, COUNTS).replace(".", ","), {}, "decimal marks"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_doubt_gets_a_question(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_the_answers_give_the_ranges(read):
    from_sea = read(text("altitude_asl_m,counts", RANGE_M + 2200, COUNTS), altitude=2200)
    from_bins = read(text("bin,counts", range(8, 208), COUNTS), gate_width=30)
    beside_ranges = read(text("height_asl_m,height_agl_m,counts", RANGE_M + 2200, RANGE_M, COUNTS))
    for source, first_m in ((from_sea, 262.5), (from_bins, 255), (beside_ranges, 262.5)):
        assert [channel.range_m[0] for channel in source.setup.channels] == [first_m]
    assert from_sea.setup.site.altitude_m == 2200


@pytest.mark.parametrize(
    ("content", "units", "points"),
    [
        ("range_m,overlap (%)\n0,0\n400,60", None, "0:0,400:0.6"),
        ("0,0\n400,103", None, "0:0,400:1.03"),
        ("0,0\n400,1.03", None, "0:0,400:1.03"),
        ("0,0\n200,1", "km,hPa,C", "0:0,200:1"),
        ("0,0\n1500,1", "km", "0:0,1500:1"),
        ("0,0\n1.5,1", "km", "0:0,1500:1"),
    ],
)
def test_overlaps(tmp_path, content, units, points):
    assert str(read_curve(save(tmp_path, content), ReadOptions(units=units), "overlap")) == points


@pytest.mark.parametrize(
    ("content", "key", "message"),
    [
        ("range_m,overlap\n0,0\n1.5,1", "overlap", "in km"),
        ("range_m,lidar_ratio\n0,55\n12,40", "lidar_ratio", "in km"),
        ("range_m,overlap\n100,750\n2000,1", "overlap", "runs from 0 to 1"),
    ],
)
def test_curves_beyond_their_bounds_are_refused(tmp_path, content, key, message):
    with pytest.raises(InputError, match=message):
        read_curve(save(tmp_path, content), key=key)


@given(
    st.lists(
        st.lists(st.sampled_from(["1.200", "3", "-0.5", "1e3", "nan", "7.25", ""]), min_size=3, max_size=3),
        min_size=2,
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(".,"),
)
def test_the_quick_way_through_a_tidy_table_agrees_with_the_careful_one(rows, delimiter, mark):
    content = "\n".join(delimiter.join(row).replace(".", mark) for row in rows)

    def outcome():
        try:
            parsed = table.parse_table(content)
        except InputError as error:
            return str(error)
        return repr([column.values.tolist() for column in parsed.columns]), parsed.remarks

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table, "_tidy_columns", lambda *_: None)
        assert outcome() == quick


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "1,2\n" * 1_100_000, "rows: the limit is 1,000,000"),
        (lambda: "1," * 2_000_000, "characters in a line"),
        (lambda: ("1," * 30_000 + "1\n") * 3, "columns: the limit is 20,000"),
        (lambda: ("1," * 99 + "1\n") * 201_000, "cells: the limit is 20,000,000"),
    ],
    ids=["rows", "line", "columns", "cells"],
)
def test_an_oversize_table_is_refused_before_its_cells_are_parsed(read, monkeypatch, content, message):
    monkeypatch.delattr(numbers, "parse_columns")
    monkeypatch.delattr(table, "_tidy_columns")
    with pytest.raises(limits.TooLarge, match=message):
        read(content())


def test_a_day_of_profiles_side_by_side_is_recognised(read):
    heading = ",".join(["range_m", *(f"profile {n:010d}" for n in range(4000))])
    assert len(read(heading + "".join(f"\n{200 + 30 * n}" + ",7" * 4000 for n in range(4)))) == 4000
