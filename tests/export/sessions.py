"""A small session whose every value is known."""

import math

import numpy as np

from kalidar.model.estimate import Estimate
from kalidar.model.event import BadPeriod
from kalidar.model.flags import Flag
from kalidar.model.plan import Geometry, Job, Plan, Stage
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup, Site
from kalidar.storage.writer import write_session

START_S = 1_709_942_400.0  # 2024-03-09 00:00 UTC
# Ten minutes, a gap of ten, ten more, and a profile without a stamp.
TIMES_S = [START_S + 60 * minute for minute in (*range(10), *range(20, 30))] + [math.nan]
BAD_REASON = '=1+1, "dome" shut\nfor $\\cleaning$ at São Paulo'
EMPTY_ROW = 1


def backscatter(row, gates=20):
    values = (1e-6 * (1 + row) / np.arange(1, gates + 1)).astype(np.float32)
    values[-1] = np.nan
    return values


def write(path, products=("zeta", "alpha"), times_s=TIMES_S, gates=20, simulated=True):
    channel = Channel("BC0", 532.0, Mode.PHOTON_COUNTING, 100 * (np.arange(gates) + 0.5), "uint32")
    setup = Setup((channel,), Site("$\\Roof$", 100.0, 0.0, -23.6, -46.7), "Licel", simulated)
    jobs = tuple(
        Job(name=name, method="fernald", channels=("BC0",), settings={"lidar_ratio": 50}) for name in products
    )
    flags = np.zeros(gates, np.uint16)
    flags[-1] = Flag.NO_ANSWER
    with write_session(path, setup) as writer:
        if jobs:
            writer.add_stage(Stage(0, Plan(jobs=jobs, geometry=Geometry(zenith=60)), {}))
        writer.bad_periods.append(BadPeriod(START_S + 300, START_S + 420, BAD_REASON))
        for row, time_s in enumerate(times_s):
            counts = np.uint32(4_000_000_001 // np.arange(1, gates + 1) ** 3)
            writer.add_profile(Profile(time_s, {} if row == EMPTY_ROW else {"BC0": Trace(counts, 600)}))
            values = backscatter(row, gates)
            heights = {
                "cloud_base": 700.0,
                "boundary_layer_height": 300.0,
                "boundary_layer_height_error": 20.0,
            }
            estimate = Estimate(flags, {"backscatter": values, "backscatter_error": values / 10}, heights)
            writer.add_estimates(row, dict.fromkeys(products, estimate))
    return path
