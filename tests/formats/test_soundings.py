import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.errors import InputError
from kalidar.formats.options import ReadOptions
from kalidar.formats.sounding import read_sounding
from tests.formats.writers import START_S, save

HEIGHT_M = np.arange(200.0, 9000, 400)
HEADING = """-----------------------------------------------------------------------------
   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT   THTA   THTE   THTV
    hPa     m      C      C      %    g/kg    deg   knot     K      K      K
-----------------------------------------------------------------------------
"""
ROWS = """ 1000.0    -12
  950.0    430   12.4    8.0     74   7.00    100     10  289.8  310.0  291.0
  850.0   1360    6.0                         120     15  292.4         292.4
  800.0                                       130     20
  700.0   2930   -3.5  -12.0     52   2.00    140     25  298.6  305.0  299.0
"""


@pytest.fixture(scope="module")
def sounding(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soundings")
    return lambda text, units=None, **others: read_sounding(
        save(folder, text), ReadOptions(units=units), **others
    )


def polytrope(ground_k=290.0, lapse_k_per_m=0.0065):
    temperature_k = ground_k - lapse_k_per_m * HEIGHT_M
    return 101000 * (temperature_k / ground_k) ** (0.034163 / lapse_k_per_m), temperature_k


def table(*columns, heading=""):
    return heading + "\n" + "\n".join(",".join(f"{x:.8g}" for x in row) for row in zip(*columns, strict=True))


@given(
    st.floats(245, 312),
    st.floats(0.003, 0.008),
    st.sampled_from([1, 1000, 0.3048]),
    st.sampled_from([1, 100, 1000]),
    st.sampled_from([0, 273.15]),
    st.permutations(range(3)),
    st.sampled_from([1, -1]),
)
def test_physics_finds_unnamed_columns_and_units(
    sounding, ground_k, lapse, metres, pascals, zero_k, order, way
):
    pressure_pa, temperature_k = polytrope(ground_k, lapse)
    columns = [HEIGHT_M / metres, pressure_pa / pascals, temperature_k - zero_k]
    remarks = []
    found = sounding(table(*(columns[index][::way] for index in order)), remarks=remarks)
    np.testing.assert_allclose(
        [found.height_m, found.pressure_pa, found.temperature_k], [HEIGHT_M, pressure_pa, temperature_k], 1e-6
    )
    assert "going by the values" in remarks[0]


@pytest.mark.parametrize(
    "heading",
    [
        "height_m,pressure_hPa,dew point temperature_C,temperature_C,mixing ratio_g/kg",
        "ALT [M],P (MBAR),DEWPOINT,T (°C),MIXR (g kg-1)",
        "heightM,pressHpa,dewC,tempC,mixing_ratio",
    ],
)
def test_headings(sounding, heading):
    pressure_pa, temperature_k = polytrope()
    columns = HEIGHT_M, pressure_pa / 100, temperature_k - 276, temperature_k - 273.15, 8 - HEIGHT_M / 2000
    found = sounding(table(*columns, heading=heading))
    assert found.temperature_k == pytest.approx(temperature_k)
    assert (found.pressure_pa[0], found.mixing_ratio[0]) == pytest.approx((pressure_pa[0], 0.0079))


def test_wyoming_csv_with_a_time_column_and_fill_values(sounding):
    text = """time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,mixing ratio_g/kg
2024-03-09 23:02:11,-58.53,-34.81,1010.0,20,22.2,11.6
2024-03-09 23:02:31,-58.53,-34.81,1000.0,110,-9999,10.4
2024-03-09 23:05:11,-58.54,-34.80,925.0,787,19.0,
"""
    remarks = []
    assert sounding(text, remarks=remarks).height_m == (20, 787)
    assert remarks[0].endswith("left out: 1")


def test_doubt_gets_a_question_and_units_answer_it(sounding):
    pressure_pa, temperature_k = polytrope(ground_k=285)
    in_fahrenheit = table(HEIGHT_M, pressure_pa, temperature_k * 1.8 - 459.67, heading="z,p,t")
    with pytest.raises(InputError, match=r"temperature in C, or with .* temperature in F"):
        sounding(in_fahrenheit)
    assert sounding(in_fahrenheit, units="F").temperature_k == pytest.approx(temperature_k)
    with pytest.raises(InputError, match=r"column 3 as temperature.*column 4 as temperature"):
        sounding(table(HEIGHT_M, pressure_pa, temperature_k, temperature_k - 3))


def test_values_that_contradict_their_headings_are_refused(sounding):
    pressure_pa, temperature_k = polytrope()
    for columns in (
        (pressure_pa / 100, temperature_k),
        (pressure_pa, temperature_k - 273.15),
        (0 * HEIGHT_M,) * 2,
    ):
        with pytest.raises(InputError, match="real air"):
            sounding(table(HEIGHT_M, *columns, heading="height_m,pressure_Pa,temperature_K"))


@pytest.mark.parametrize("text", [HEADING + ROWS, ROWS, "\n".join(map(str.strip, ROWS.split("\n")))])
def test_wyoming_blanks_do_not_shift_columns(sounding, text):
    found = sounding(text)
    assert (found.height_m, found.pressure_pa) == ((430, 1360, 2930), (95000, 85000, 70000))
    assert found.temperature_k == pytest.approx([285.55, 279.15, 269.65])
    assert found.mixing_ratio == pytest.approx([0.007, 0.00514, 0.002])


def test_the_nearest_ascent_that_has_levels_is_chosen(sounding):
    ascents = {"12Z 09": ROWS, "00Z 10": "", "06Z 10": ROWS.replace("12.4", "15.4")}
    text = "".join(
        f"  <H2>10393 Lindenberg Observations at {when} Mar 2024</H2>\n<PRE>\n{HEADING}{rows}</PRE>\n"
        for when, rows in ascents.items()
    )
    found = sounding(text, near_time_s=START_S)
    assert (found.name, found.time_s) == ("10393 Lindenberg", START_S + 90 + 6 * 3600)
    assert found.temperature_k[0] == pytest.approx(288.55)
    remarks = []
    sounding(text, near_time_s=START_S + 30 * 86400, remarks=remarks)
    assert "29.7 days" in remarks[-1]
