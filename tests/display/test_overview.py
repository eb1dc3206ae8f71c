import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from kalidar.display.frame import View, frame_of
from kalidar.display.overview import Overview
from kalidar.errors import InputError
from kalidar.model.estimate import Estimate
from kalidar.model.flags import TraceFlag
from kalidar.model.plan import Job, Plan, Stage
from kalidar.model.profile import Profile, Trace
from kalidar.storage.writer import write_session
from tests.display.scenes import CHANNEL, PRODUCT, T0, setup_of


def write(path, offsets_s, range_m=(5, 15, 25, 35), damaged=(), simulated=False):
    """Every value is the profile's seconds after T0, plus the gate's range in km."""
    with write_session(path, replace(setup_of(range_m), simulated=simulated)) as writer:
        writer.add_stage(Stage(0, Plan(jobs=(Job(name="fit", method="fernald", channels=("rcs",)),)), {}))
        for row, offset_s in enumerate(offsets_s):
            values = (offset_s + np.array(range_m) / 1000).astype(np.float32)
            trace = Trace(values, flags=TraceFlag.DAMAGED * (row in damaged))
            writer.add_profile(Profile(T0 + offset_s, {"rcs": trace}))
            flags = np.zeros(len(values), np.uint16)
            writer.add_estimates(
                row, {"fit": Estimate(flags, {"backscatter": values}, {"cloud_base": offset_s})}
            )
    return path


def test_files_in_any_order_and_of_any_gate_width_make_one_true_picture(tmp_path):
    late = write(tmp_path / "late.h5", [500, 510, 520], range_m=(10, 30))
    early = write(tmp_path / "early.h5", [0, 20, 10, 30], range_m=(5, 15, 25, 35, 45, 55))
    overview = Overview([late, early])
    for key, variable in ((CHANNEL, "signal"), (PRODUCT, "backscatter")):
        frame = frame_of(overview.tracks()[key], [variable])
        probes = [(15, 25), (25, 55), (200, 5), (515, 25), (515, 55)]
        values = [frame.values[variable][frame.cell_at(T0 + offset, z)] for offset, z in probes]
        np.testing.assert_allclose(values, [10.025, 20.055, np.nan, 510.03, np.nan])
    np.testing.assert_array_equal(frame.per_profile["cloud_base"], frame.time_s - T0)
    overview.close()


def test_a_damaged_profile_is_a_gap(tmp_path):
    overview = Overview([write(tmp_path / "a.h5", range(0, 80, 10), damaged=[3])])
    frame = frame_of(overview.tracks()[CHANNEL], ["signal"])
    assert np.isnan(frame.values["signal"][frame.cell_at(T0 + 35, 5)])
    overview.close()


def test_simulated_and_real_sessions_are_never_mixed(tmp_path):
    with pytest.raises(InputError, match="different instruments"):
        Overview([write(tmp_path / "a.h5", [0]), write(tmp_path / "b.h5", [9], simulated=True)])


def test_more_files_need_no_more_memory_and_zooming_finds_every_profile(tmp_path):
    range_m = 7.5 * np.arange(1, 2001)
    paths = [write(tmp_path / f"{n}.h5", range(600 * n, 600 * n + 600), range_m) for n in range(5)]
    peaks = []
    for chosen in (paths[:2], paths):
        tracemalloc.start()
        overview = Overview(chosen)
        frame_of(overview.tracks()[CHANNEL], ["signal"], View(columns=200))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    zoomed = frame_of(overview.tracks()[PRODUCT], ["backscatter"], View((T0 + 1190, T0 + 1210), columns=200))
    assert set(zoomed.values["backscatter"][:, 0].astype(int)) >= set(range(1190, 1210))
    overview.close()
