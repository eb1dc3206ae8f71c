import numpy as np
import pytest

from kalidar.display.alignment import RawTrace, gluing
from kalidar.model.corrections import Corrections
from kalidar.model.profile import Trace
from kalidar.model.setup import Channel, Mode

RANGE_M = 14.9896229 * (np.arange(1000) + 0.5)  # gates of 100 ns
TRUE_MHZ = 200 * np.exp(-RANGE_M / 700) + 0.5


def test_counts_show_in_megahertz_and_glue_with_the_true_scale():
    counts = TRUE_MHZ / (1 + TRUE_MHZ * 4e-3) * 0.1 * 1000
    counter = RawTrace.of(Channel("BC0", 532, Mode.PHOTON_COUNTING, RANGE_M), Trace(counts, 1000))
    analog = RawTrace.of(
        Channel("BT0", 532, Mode.ANALOG, RANGE_M), Trace(np.roll(2 + TRUE_MHZ / 40, 9), 1000)
    )
    assert (counter.unit, counter.background) == ("MHz", pytest.approx(0.5, rel=0.01))
    assert counter.signal_within((3500, 4200)) == pytest.approx(200 * (np.exp(-5) - np.exp(-6)), rel=0.02)
    glued = gluing(analog, counter, Corrections(zero_bin=9), Corrections(dead_time=4e-9))
    assert glued.mhz_per_mv == pytest.approx(40, rel=1e-3)
    assert glued.range_m == pytest.approx(700 * np.log(200 / np.array([19.5, 3.9])), abs=40)
