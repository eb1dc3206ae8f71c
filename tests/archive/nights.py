"""Earlier days of a station whose lamp loses 2 % a day and whose window 5 %."""

import numpy as np

from kalidar.model.estimate import Estimate
from kalidar.model.event import Event, EventKind
from kalidar.model.flags import TraceFlag
from kalidar.model.plan import Job, Plan, Stage
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.storage.writer import write_session
from tests.recordings import expected_counts

RANGE_M = 150.0 * (np.arange(100) + 0.5)
STEP_S = 600
SHOTS = 1000


def write_hours(path, day, hours, age=0, instrument="Roof", simulated=False, alarm_hour=None):
    """A profile every ten minutes. In the first hour, half of them are off the lock."""
    channels = (Channel("BC0", 532.0, Mode.PHOTON_COUNTING, RANGE_M, "uint32", role="off"),)
    noise = np.random.default_rng(day)
    times_s = [86400.0 * day + 3600 * hour + offset for hour in hours for offset in range(0, 3600, STEP_S)]
    with write_session(path, Setup(channels, instrument=instrument, simulated=simulated)) as writer:
        writer.add_stage(Stage(0, Plan(jobs=(Job(name="fit", method="fernald", channels=("BC0",)),)), {}))
        for row, time_s in enumerate(times_s):
            cloud = 1 + 30 * (np.abs(RANGE_M - 5000 - 2000 * np.sin(time_s / 3e4)) < 300) * (
                np.sin(time_s / 9e3) > 0
            )
            counts = noise.poisson(20 * (expected_counts(RANGE_M) - 5) * cloud + 2000).astype(np.uint32)
            trace = Trace(counts, SHOTS, flags=TraceFlag.UNLOCKED * (row < 3))
            readings = {"pulse_energy_j": 0.1 * 0.98**age, "coolant_temperature_c": 34 + 0.1 * age}
            writer.add_profile(Profile(time_s, {"BC0": trace}, STEP_S, housekeeping=readings))
            product = {"backscatter": np.full(100, 1e-6), "backscatter_error": np.full(100, 1e-7)}
            constant = {"calibration": 1e13 * 0.95**age}
            writer.add_estimates(row, {"fit": Estimate(np.zeros(100, np.uint16), product, constant)})
        if alarm_hour is not None:
            writer.events.append(
                Event(EventKind.ALARM, "laser", "no flow", 86400.0 * day + 3600 * alarm_hour)
            )
    return path
