from dataclasses import replace

import numpy as np
import pytest

from kalidar.display.frame import View, frame_of
from kalidar.model.estimate import Estimate
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Setup
from tests.display.scenes import CHANNEL, PRODUCT, T0, add, history_of, setup_of


def test_a_long_run_keeps_a_true_gapless_day_in_a_fixed_number_of_rows():
    times = T0 + 20.0 * np.arange(9000)
    tracks = history_of(times, budget_bytes=20_000).tracks()
    assert len(tracks[CHANNEL].timeline) <= 20_000 // (16 + 16 + 8)
    assert tracks[CHANNEL].timeline.start_s[0] > times[-1] - 1.1 * 86400
    for key, variable in ((CHANNEL, "signal"), (PRODUCT, "backscatter")):
        frame = frame_of(tracks[key], [variable], View((times[-1] - 80000, times[-1])))
        shown_s = T0 + 20 * frame.values[variable][:, 0].astype(float)
        age_s = times[-1] - frame.time_edges_s[:-1]
        assert np.all(np.abs(shown_s - frame.time_edges_s[:-1]) < 100 + 0.03 * age_s)
    recent = tracks[CHANNEL].timeline.start_s[-40:]
    np.testing.assert_array_equal(recent, times[-40:])


def test_tracks_that_were_taken_do_not_change():
    history = history_of([T0])
    before = history.tracks()[CHANNEL]
    add(history, T0 + 1, np.ones(4))
    assert (len(before.timeline), len(history.tracks()[CHANNEL].timeline)) == (1, 2)


def test_the_past_stays_at_its_true_range_when_the_gates_change():
    history = history_of([])
    add(history, T0, np.array([5.0, 15, 25, 35]))
    history.add_profile(Profile(T0 + 1, {"rcs": Trace(np.array([5.0, 15, 25, 35]))}))
    history.set_setup(setup_of([14, 34, 54]))
    late = Estimate(np.zeros(4, np.uint16), {"backscatter": np.array([5.0, 15, 25, 35])})
    history.add_estimates(T0 + 1, {"fit": late})
    add(history, T0 + 2, np.array([14.0, 34, 54]))
    for key, variable in ((CHANNEL, "signal"), (PRODUCT, "backscatter")):
        values = history.tracks()[key].read(variable, np.arange(3), slice(None))
        np.testing.assert_array_equal(values, [[15, 35, np.nan], [15, 35, np.nan], [14, 34, 54]])
    assert [profile.time_s for profile in history.raw_profiles(None, 5)[1]] == [T0 + 2]


def test_a_resting_channel_keeps_its_past_and_a_removed_product_goes():
    history = history_of([T0])
    history.set_setup(Setup((replace(history.setup.channels[0], id="other"),)))
    assert set(history.tracks()) == {CHANNEL, PRODUCT}
    history.set_plan(Plan())
    assert set(history.tracks()) == {CHANNEL}


@pytest.mark.parametrize(("times", "is_utc"), [([np.nan, T0], True), ([np.nan, np.nan], False)])
def test_one_stamp_makes_the_axis_a_time_axis(times, is_utc):
    track = history_of(times).tracks()[CHANNEL]
    assert track.is_utc == track.timeline.is_utc == is_utc
