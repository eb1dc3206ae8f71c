import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalidar.display.frame import Framer, View, frame_of
from kalidar.model.flags import Flag
from tests.display.scenes import CHANNEL, PRODUCT, T0, add, history_of


def signal_at(times, probes):
    frame = frame_of(history_of(T0 + np.array(times, float)).tracks()[CHANNEL], ["signal"])
    return [frame.values["signal"][frame.cell_at(T0 + probe, 15)] for probe in probes]


@pytest.mark.parametrize(
    ("times", "probes", "expected"),
    [
        ([0, 10, 20, 300, 310], [5, 25, 35, 295, 305, 315], [0, 2, np.nan, np.nan, 3, 4]),
        ([0, 10, 20, 40, 50, 60], [25, 35, 45], [2, np.nan, 3]),
        ([0, 3, 7, 9, 12, 16], [2, 6.5, 8, 15.5], [0, 1, 2, 4]),
        ([0, 10, 10, 20], [5, 15, 25], [0, 1.5, 3]),
        ([0, 20, 10, 30], [5, 15, 25, 35], [0, 2, 1, 3]),
        ([0, np.nan, 10], [5, 15], [0, 2]),
        ([0], [1, 59], [0, 0]),
        ([0, 1, 2, 3, 4, 5, 35, 65, 95, 125, 155], [20, 50, 140], [5, 6, 9]),
        ([-T0, 0, 10, 20], [1, 25], [1, 3]),
    ],
    ids=["gap", "one lost", "jitter", "repeated", "backward", "missing", "single", "new pace", "1970"],
)
def test_profiles_stand_at_their_own_time(times, probes, expected):
    np.testing.assert_array_equal(signal_at(times, probes), expected)


def test_profiles_without_any_stamp_are_counted_off():
    track = history_of([np.nan] * 3).tracks()[CHANNEL]
    frame = frame_of(track, ["signal"])
    assert not track.timeline.is_utc
    assert [frame.values["signal"][frame.cell_at(x, 5)] for x in (0.5, 1.5, 2.5)] == [0, 1, 2]


def test_a_crowded_column_averages_signal_but_shows_one_real_product_profile():
    tracks = history_of(1024 + np.arange(64.0)).tracks()
    view = View(columns=8)
    np.testing.assert_array_equal(
        frame_of(tracks[CHANNEL], ["signal"], view).values["signal"][:, 0], 3.5 + 8 * np.arange(8)
    )
    product = frame_of(tracks[PRODUCT], ["backscatter"], view)
    np.testing.assert_array_equal(product.values["backscatter"][:, 0], 7 + 8 * np.arange(8))
    np.testing.assert_array_equal(product.per_profile["cloud_base"], product.time_s - 1024)


def test_masked_gates_are_left_out_of_a_cell_and_keep_their_flags():
    history = history_of([])
    add(history, T0, np.array([1.0, 100.0, 3.0, 5.0]), flags=[0, Flag.LOW_SNR, Flag.CLOUD, 0])
    view = View(cells=2, hidden_flags=Flag.LOW_SNR)
    frame = frame_of(history.tracks()[PRODUCT], ["backscatter"], view)
    assert frame.values["backscatter"][3].tolist() == [1, 4]
    assert frame.flags[3].tolist() == [Flag.LOW_SNR, Flag.CLOUD]
    assert frame.range_edges_m.tolist() == [0, 20, 40]


def test_a_hidden_period_is_a_gap():
    track = history_of(T0 + 10 * np.arange(5.0)).tracks()[CHANNEL]
    values = frame_of(track, ["signal"], View(hidden_periods=((T0 + 5, T0 + 25),))).values["signal"]
    assert set(values[np.isfinite(values)]) == {0, 3, 4}


def test_uneven_gates_stand_at_their_own_range():
    history = history_of([], range_m=[10, 20, 30, 500, 1000])
    add(history, T0, np.arange(5.0))
    frame = frame_of(history.tracks()[CHANNEL], ["signal"])
    assert [frame.values["signal"][frame.cell_at(T0 + 9, z)] for z in (20, 100, 500, 990)] == [1, 2, 3, 4]


@pytest.mark.parametrize("range_m", [(-90, -50), (500, 900), (16, 17)])
def test_a_view_beside_the_data_is_empty_not_an_error(range_m):
    frame = frame_of(history_of([T0]).tracks()[CHANNEL], ["signal"], View((0, 100), range_m))
    assert np.isnan(frame.values["signal"]).all()


@given(st.lists(st.sampled_from([-25.0, 0.0, 0.5, 1.0, 1.0, 1.0, 90.0]), min_size=1, max_size=60))
def test_reusing_columns_gives_the_same_frame_as_starting_afresh(steps):
    history, framer = history_of([]), Framer()
    for number, time_s in enumerate(T0 + np.cumsum(steps)):
        add(history, time_s, np.full(4, float(number)))
        view = View((time_s - 100, time_s + 1), columns=40)
        track = history.tracks()[CHANNEL]
        np.testing.assert_array_equal(
            framer.frame(track, ["signal"], view).values["signal"],
            frame_of(track, ["signal"], view).values["signal"],
        )
