"""Small live histories whose every value is known."""

import numpy as np

from kalidar.display.history import History
from kalidar.display.track import TrackId
from kalidar.model.estimate import Estimate
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup

T0 = 1_700_000_000.0
CHANNEL, PRODUCT = TrackId("rcs", False), TrackId("fit", True)


def setup_of(range_m):
    return Setup((Channel("rcs", 910.0, Mode.RANGE_CORRECTED, np.asarray(range_m, float)),))


def history_of(times, range_m=(5, 15, 25, 35), **options):
    """Profile i holds the value i in every gate, as signal and as backscatter."""
    history = History(**options)
    history.set_setup(setup_of(range_m))
    history.set_plan(Plan(jobs=(Job(name="fit", method="fernald", channels=("rcs",)),)))
    for number, time_s in enumerate(times):
        add(history, time_s, np.full(len(range_m), float(number)))
    return history


def add(history, time_s, values, flags=None):
    history.add_profile(Profile(time_s, {"rcs": Trace(values)}))
    flags = np.zeros(len(values), np.uint16) if flags is None else np.array(flags, np.uint16)
    estimate = Estimate(flags, {"backscatter": values}, {"cloud_base": float(values[0])})
    history.add_estimates(time_s, {"fit": estimate})
