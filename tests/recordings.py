"""Small made-up recordings, and ways to compare sessions that go through plain h5py alone."""

import h5py
import numpy as np

from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup

START_S = 1_700_002_800.0  # a whole UTC hour
LAYER_BACKSCATTER = 2e-6  # from the ground to 1500 m, with a lidar ratio of 50 sr
SETTINGS = {"lidar_ratio": 50, "reference": [6000, 8000]}


def elastic_setup(gates=300, gate_width_m=30.0):
    return Setup(
        (Channel("BC0", 532.0, Mode.PHOTON_COUNTING, gate_width_m * (np.arange(gates) + 0.5), "int32"),)
    )


def expected_counts(range_m):
    """The lidar equation for a haze layer in the standard troposphere, with 5 counts of sky light."""
    molecules = 1.55e-6 * (1 - 0.0065 * np.minimum(range_m, 11e3) / 288.15) ** 4.256
    particles = LAYER_BACKSCATTER * (range_m < 1500)
    steps = (8.5 * molecules + 50 * particles) * (range_m[1] - range_m[0])
    return 2e16 * (molecules + particles) * np.exp(-2 * (np.cumsum(steps) - steps / 2)) / (range_m**2) + 5


def elastic_profiles(setup, count, step_s=10.0, start_s=START_S, seed=1):
    counts = np.random.default_rng(seed).poisson(
        expected_counts(setup.channels[0].range_m), (count, len(setup.channels[0].range_m))
    )
    return [
        Profile(start_s + step_s * row, {"BC0": Trace(signal.astype(np.int32), 100)}, step_s)
        for row, signal in enumerate(counts)
    ]


def plan_of(*methods, **settings):
    jobs = [Job(name=each, method=each, channels=("BC0",), settings=SETTINGS | settings) for each in methods]
    return Plan(jobs=tuple(jobs))


def write_minimal_session(path, count=12, start_s=START_S, gates=300):
    """What a user's own script writes: the root attributes and /raw."""
    setup = elastic_setup(gates)
    profiles = elastic_profiles(setup, count, start_s=start_s)
    with h5py.File(path, "w") as file:
        file.attrs.update(format="kalidar-session", format_version=1)
        file["raw/time"] = [profile.time_s for profile in profiles]
        file["raw/BC0/range"] = setup.channels[0].range_m
        file["raw/BC0/signal"] = [profile.traces["BC0"].signal for profile in profiles]
        file["raw/BC0"].attrs.update(wavelength_nm=532.0, mode="photon_counting")
    return path


def stacked(paths, dataset):
    """One dataset from each of several sessions, end to end."""
    parts = []
    for path in paths:
        with h5py.File(path) as file:
            parts.append(file[dataset][:])
    return np.concatenate(parts)


def assert_holds(paths, profiles):
    """Each profile once, in order, unchanged."""
    np.testing.assert_array_equal(stacked(paths, "raw/time"), [profile.time_s for profile in profiles])
    signals = [profile.traces["BC0"].signal for profile in profiles]
    np.testing.assert_array_equal(stacked(paths, "raw/BC0/signal"), signals)


def assert_same_product(paths, other_paths, name):
    for variable in ("backscatter", "backscatter_error", "flags"):
        dataset = f"products/{name}/{variable}"
        np.testing.assert_array_equal(stacked(paths, dataset), stacked(other_paths, dataset))
    assert np.isfinite(stacked(paths, f"products/{name}/backscatter")).any()


def log_of(paths):
    return "\n".join(message.decode() for message in stacked(paths, "log/message"))
