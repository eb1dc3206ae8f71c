"""Soundings whose headings or values are not what they seem."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.sounding import read_sounding
from tests.formats.test_archives import zipped
from tests.formats.test_soundings import HEADING, ROWS, table
from tests.formats.writers import START_S, netcdf_file, save, stamp

USUAL = "height_m,pressure_hPa,temperature_C"


def air(step_m=500.0, top_m=16000, warmer_k=0.0, inversions=()):
    """Height, hPa and °C in exact balance. An inversion is (base, depth, warming)."""
    fine_m = np.arange(100.0, top_m + 1)
    kelvin = 292 + warmer_k - 0.0065 * np.minimum(fine_m, 11000)
    for base_m, depth_m, warming_k in inversions:
        kelvin += warming_k * (np.clip((fine_m - base_m) / depth_m, 0, 1) - 1)
    hectopascals = 1001 * np.exp(-np.cumsum(0.034163 / kelvin))
    return np.array([fine_m, hectopascals.round(1), (kelvin - 273.15).round(1)])[:, :: int(step_m)]


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ascents")

    def open_sounding(content, **others):
        remarks = []
        sounding = read_sounding(save(folder, content), remarks=remarks, **others)
        levels = [
            sounding.height_m,
            np.divide(sounding.pressure_pa, 100),
            np.add(sounding.temperature_k, -273.15),
        ]
        return sounding, np.array(levels), " | ".join(remarks)

    return open_sounding


@given(
    st.sampled_from([10, 100, 500, 2000]),
    st.floats(-25, 20),
    st.sampled_from([(), [(100, 200, 25)], [(1200, 50, 14)], [(100, 30, -5), (9000, 300, 6)]]),
)
def test_real_air_passes_without_a_word(opened, step_m, warmer_k, inversions):
    truth = air(step_m, warmer_k=warmer_k, inversions=inversions)
    _, levels, remarks = opened(table(*truth, heading=USUAL))
    np.testing.assert_allclose(levels, truth, atol=1e-9)
    assert remarks == ""


@given(
    st.sampled_from([20, 500]),
    st.integers(0, 31),
    st.sampled_from([(2, 45), (2, -40), (2, -99.9), (1, 60), (1, -45)]),
)
def test_a_level_that_its_neighbours_contradict_is_left_out(opened, step_m, position, fault):
    truth, (row, error) = air(step_m), fault
    level, typed = position * 500 // step_m, truth.copy()
    typed[row, level] = error if error == -99.9 else typed[row, level] + error
    _, levels, remarks = opened(table(*typed, heading=USUAL))
    np.testing.assert_allclose(levels, np.delete(truth, level, axis=1), atol=1e-9)
    assert "left out" in remarks


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda z, p, t: (z / 1000, p, t), "seem to be in km"),
        (lambda z, p, t: (z[:10] / 0.3048, p[:10], t[:10]), "seem to be in feet"),
        (lambda z, p, t: (z, p, 0 * t), r"gives 273 K, where its heights and pressures give 22\d K"),
        (lambda z, p, t: (z[:8], p[:8], 0 * t[:8]), "temperatures are not in hydrostatic balance"),
        (lambda z, p, t: (z, p, abs(t)), "real air"),
        (lambda z, p, t: (z, p, np.where(z > 9000, 0, t)), "real air"),
    ],
)
def test_a_column_that_is_not_air_is_refused(opened, change, message):
    with pytest.raises(InputError, match=message):
        opened(table(*change(*air()), heading=USUAL))


def test_stated_units_are_converted_or_refused(opened):
    height_m, hectopascals, celsius = truth = air()
    in_mercury = height_m, hectopascals * 0.750062, celsius
    np.testing.assert_allclose(
        opened(table(*in_mercury, heading="z (m),P (mmHg),T (C)"))[1], truth, rtol=1e-5
    )
    with pytest.raises(InputError, match="'cmH2O', which is none of Pa"):
        opened(table(*truth, heading="z (m),P (cmH2O),T (C)"))
    assert "check the pressure's unit" in opened(table(*in_mercury, heading=USUAL))[2]


@pytest.mark.parametrize(
    ("decoy", "row", "offset"),
    [
        *((name, 2, -9) for name in ("T_d (C)", "Td", "Temp dew [C]", "Point de rosée (°C)", "T virt (C)")),
        *((name, 2, 12) for name in ("internal temperature_C", "Temperature box (C)", "T sonde (C)")),
        *((name, 0, 900) for name in ("Range (m)", "height_agl_m", "Height above ground (m)")),
        ("GPS altitude (m)", 0, 0),
        ("vapour pressure (hPa)", 1, -90),
    ],
)
@pytest.mark.parametrize("heading", [USUAL, "Altitude (m),Pression (hPa),Température (°C)"])
def test_of_several_candidates_the_evident_one_is_taken(opened, heading, decoy, row, offset):
    truth = air()
    np.testing.assert_allclose(
        opened(table(truth[row] + offset, *truth, heading=f"{decoy},{heading}"))[1], truth, atol=1e-9
    )


def test_equal_candidates_get_a_question(opened):
    truth = air()
    with pytest.raises(InputError, match="which of T1 temp, T2 temp"):
        opened(table(*truth, truth[2] + 5, heading="z_m,p_hPa,T1 temp,T2 temp"))


def test_humidity_and_heights_above_the_ground(opened):
    height_m, *others = truth = air()
    heading = "height_agl_m,p_hPa,t_C,ozone mixing ratio,water vapour mixing ratio (g/kg)"
    text = table(height_m - 100, *others, 0 * height_m + 0.02, 0 * height_m + 3, heading=heading)
    sounding, levels, _ = opened(text, needed_m=(100, 9000))
    np.testing.assert_allclose(levels, truth, atol=1e-9)
    assert sounding.mixing_ratio[0] == 0.003


@pytest.mark.parametrize("order", ["one after the other", "by height"])
def test_of_two_ascents_the_nearer_in_time_is_used(opened, order):
    ascents = {START_S: air(), START_S + 43200: air(470, warmer_k=-12)}
    rows = [(z, f"{stamp(time_s)},{z},{p},{t}") for time_s, each in ascents.items() for z, p, t in each.T]
    text = "\n".join(
        [f"launch,{USUAL}", *(row for _, row in (sorted(rows) if order == "by height" else rows))]
    )
    for time_s, truth in ascents.items():
        sounding, levels, remarks = opened(text, near_time_s=time_s + 3600)
        np.testing.assert_allclose(levels, truth, atol=1e-9)
        assert (sounding.time_s, "of its 2 soundings" in remarks) == (time_s, True)


def test_ascents_without_times_descents_and_rows_out_of_order(opened):
    truth, other = air(), air(470, warmer_k=-12)
    shuffled = truth[:, np.random.default_rng(0).permutation(truth.shape[1])]
    for rows, remark in (
        (np.hstack([truth, other]), "the first one is used"),
        (np.hstack([truth, other[:, -4::-1]]), "descent"),
        (np.hstack([truth[:, ::2], truth[:, 1::2]]), ""),
        (shuffled, ""),
    ):
        _, levels, remarks = opened(table(*rows, heading=USUAL))
        np.testing.assert_allclose(levels, truth, atol=1e-9)
        assert remark in remarks
    mixed = np.hstack([truth, other + np.array([[30], [-3.5], [0]])])
    with pytest.raises(InputError, match="cannot be one ascent"):
        opened(table(*mixed[:, np.argsort(mixed[0])], heading=USUAL))


def test_it_says_what_is_used_where_the_sounding_ends(opened):
    text = table(*air(top_m=3100), heading=USUAL)
    assert "ends at 3100 m; above that the standard atmosphere" in opened(text, needed_m=(100, 11000))[2]
    assert opened(text, needed_m=(100, 3000))[2] == ""


def test_wyoming_pages_since_2026_carry_their_time(opened):
    menu = '<li><a href="?datetime=2024-03-01 12:00:00">12Z Mar 01</a></li>\n'
    pages = [
        f"{menu}<H1>Observations for Station 10393 at {when} Mar 2024</H1>\n<H3>LINDENBERG</H3>\n"
        f"<PRE>\n{HEADING.replace('SKNT', 'SPED')}{ROWS}</PRE>\n"
        for when in ("12 UTC 08", "00 UTC 10")
    ]
    for content in ("".join(pages), zipped(dict(zip("ab", pages, strict=True)))):
        sounding, _, _ = opened(content, near_time_s=START_S)
        assert (sounding.name, sounding.time_s) == ("10393 LINDENBERG", START_S + 90)


def igra(day, hour, release, levels):
    rows = [
        f"21 -9999 {100 * p:6.0f}B{z:5.0f}B{10 * t:5.0f}B  500    50   270   100 " for z, p, t in levels.T
    ]
    rows += [
        "20 -9999  50000 -8888 -9999 -9999 -9999   270   100 ",
        "30 -9999  -9999  3000 -9999 -9999 -9999   270   100 ",
    ]
    header = f"#GMM00010393 2024 03 {day:02d} {hour:02d} {release:04d} {len(rows):4d} ncdc-gts"
    return "\n".join([header, *rows, ""])


def test_igra_passes_over_an_ascent_that_cannot_be_used(opened):
    truth = air(warmer_k=3)
    text = igra(8, 12, 1100, air()) + igra(9, 99, 1730, truth) + igra(10, 0, 2300, truth[:, :1])
    sounding, levels, remarks = opened(zipped({"GMM00010393-data.txt": text}), near_time_s=START_S)
    np.testing.assert_allclose(levels, truth, atol=1e-9)
    assert stamp(sounding.time_s) == "2024-03-09 17:30:00"
    assert "passed over the 2024-03-10 00:00 UTC sounding" in remarks
    assert sounding.mixing_ratio[0] == pytest.approx(0.0116, abs=2e-4)  # saturated at 16.2 °C, by the tables


@pytest.mark.parametrize("container", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_arm_netcdf(tmp_path, opened, container):
    height_m, hectopascals, celsius = truth = air()

    def write(temperature):
        along_time = {
            "time_offset": (86310 + height_m - 100, {}),
            "alt": (np.float32(height_m), {"units": "meters above Mean Sea Level"}),
            "pres": (np.float32(hectopascals), {"units": "hPa"}),
            "tdry": (np.float32(temperature), {"units": "degC", "missing_value": np.float32(-9999)}),
        }
        variables = {name: (("time",), *each) for name, each in along_time.items()}
        base_time = ((), np.int32(START_S - 86310), {})
        return netcdf_file(tmp_path / "a.cdf", container, base_time=base_time, **variables).read_bytes()

    sounding, levels, _ = opened(write(np.where(height_m == 600, -9999, celsius)))
    np.testing.assert_allclose(levels, np.delete(truth, 1, axis=1), atol=1e-3)
    assert sounding.time_s == START_S
    with pytest.raises(InputError, match=r"two levels or more with .* temperature"):
        opened(write(np.where(height_m > 100, -9999, celsius)))


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-19 18:00",
        "19.03.2024 18:00",
        "19/03/2024 18Z",
        "3/19/2024 6:00 PM",
        "19 Mar 2024 19:00+01:00",
        "09/03/2024",
    ],
)
def test_a_launch_time_is_read_unless_it_could_be_two_days(opened, written):
    sounding, _, remarks = opened(
        f"time,{USUAL}" + "".join(f"\n{written},{z},{p},{t}" for z, p, t in air().T)
    )
    if written == "09/03/2024":
        assert (sounding.time_s, "more than one day" in remarks) == (None, True)
    else:
        assert stamp(sounding.time_s) == "2024-03-19 18:00:00"
