import numpy as np
import pytest

from kalidar.gui.plots.viewpoint import Viewpoint
from tests.display.scenes import CHANNEL, T0, add, history_of


@pytest.mark.parametrize(("latest_s", "reach_s"), [(600.0, 600.0), (None, 86400.0)])
def test_a_full_live_axis_keeps_the_newest_profile_in_sight_and_seldom_moves(latest_s, reach_s):
    times = T0 + reach_s / 240 * np.arange(480)
    history, viewpoint, spans = history_of(times[:241]), Viewpoint(latest_s=latest_s), set()
    for time_s in times[241:]:
        add(history, time_s, np.ones(4))
        start_s, stop_s = viewpoint.time_span(history.tracks()[CHANNEL], is_live=True)
        assert stop_s - start_s == pytest.approx(reach_s)
        assert stop_s - 0.05 * reach_s < time_s < stop_s
        spans.add((start_s, stop_s))
    assert len(spans) <= 25
