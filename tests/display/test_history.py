import numpy as np
import pytest

from kalidar.display.frame import View, frame_of
from kalidar.model.plan import Plan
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


def test_only_what_changed_starts_afresh():
    history = history_of([T0])
    history.set_setup(setup_of([5, 15, 25, 35]))
    assert set(history.tracks()) == {CHANNEL, PRODUCT}
    history.set_plan(Plan())
    assert set(history.tracks()) == {CHANNEL}
    history.set_setup(setup_of([10, 30]))
    assert not history.tracks()


@pytest.mark.parametrize(("times", "is_utc"), [([np.nan, T0], True), ([np.nan, np.nan], False)])
def test_one_stamp_makes_the_axis_a_time_axis(times, is_utc):
    track = history_of(times).tracks()[CHANNEL]
    assert track.is_utc == track.timeline.is_utc == is_utc
