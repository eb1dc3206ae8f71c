from typing import Literal

import pytest
from PySide6.QtCore import Qt

from kalidar.errors import InputError
from kalidar.gui.widgets.settings_form import SettingsForm
from kalidar.model.settings import Curve, Interval, Settings, setting


class Example(Settings):
    lidar_ratio: Curve = setting(Curve.of(50), "Extinction over backscatter", unit="sr")
    reference: Interval | None = setting(None, "Clear air", unit="m")
    direction: Literal["forward", "backward"] = setting("backward", "Which way")
    smooth: bool = setting(True, "Look ahead")
    dead_time: float = setting(1 / 3e8, "Dead time", unit="s", ge=0, le=1e-6, advanced=True)


@pytest.fixture
def form(qtbot):
    form = SettingsForm(Example)
    qtbot.addWidget(form)
    form.show()
    return form


def test_an_untouched_form_changes_nothing(form):
    assert form.changes() == {}
    assert not form.editors["dead_time"].isVisible()
    assert "at most 1e-06" in form.editors["dead_time"].toolTip()


def test_typed_values_come_back_as_settings(form, qtbot):
    with qtbot.waitSignal(form.edited):
        qtbot.keyClicks(form.editors["reference"].low, "7500")
    qtbot.keyClicks(form.editors["reference"].high, "9000")
    form.editors["lidar_ratio"].line.setText("0:50,3000:40")
    qtbot.keyClick(form.editors["direction"].box, Qt.Key.Key_Up)
    form.editors["smooth"].box.click()
    assert form.changes() == {
        "lidar_ratio": [[0, 50], [3000, 40]],
        "reference": [7500, 9000],
        "direction": "forward",
        "smooth": False,
    }


def test_a_bad_value_is_named_and_brought_into_view(form):
    form.editors["dead_time"].line.setText("4")
    with pytest.raises(InputError):
        form.value()
    assert form.problem.text().startswith("dead_time=4")
    assert form.editors["dead_time"].isVisible()


def test_a_long_table_survives_the_form(form):
    table = [[float(z), 40 + z / 7] for z in range(100)]
    form.set_value({"lidar_ratio": table})
    assert form.changes() == {"lidar_ratio": table}
