"""Tables of a cross-section against temperature."""

import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.formats.tables.curve import read_curve


def read(tmp_path, text, key="cross_section"):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return read_curve(tmp_path / "table.csv", key=key).root


@pytest.mark.parametrize(
    "text",
    [
        "temperature_K,cross_section_m2\n250,1.5e-22\n300,1.6e-22\n",
        "250 1.5e-22\n300 1.6e-22\n",
        "sigma [cm²];T [°C]\n1,6e-18;26,85\n1,5e-18;-23,15\n",
        "T (K),sigma (1e-20 cm2)\n250,150\n300,160\n",
    ],
)
def test_units_and_order_make_no_difference(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text), [(250, 1.5e-22), (300, 1.6e-22)])


def test_a_form_that_names_no_setting_knows_the_table_by_its_heading(tmp_path):
    found = read(tmp_path, "temperature_K,cross_section_cm2\n250,1.5e-18\n300,1.6e-18\n", key="")
    np.testing.assert_allclose(found, [(250, 1.5e-22), (300, 1.6e-22)])


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("T,sigma\n250,1.5e-18\n300,1.6e-18\n", "cross_section_cm2"),
        ("T,sigma\n-20,1.5e-22\n20,1.6e-22\n", "temperature_C"),
        ("T,on,off\n250,2e-22,4e-23\n300,2e-22,5e-23\n", "on line minus off line"),
        ("T,sigma\n250,1.5e-22\n250,1.6e-22\n", "two different"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, advice):
    with pytest.raises(InputError, match=advice):
        read(tmp_path, text)
