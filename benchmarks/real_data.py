"""`adaptive` on real recordings, where there is no truth."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

import kalidar
from benchmarks.timing import SHARED, Row
from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.setup import Channel, Mode
from tests.retrieval.elastic.skies import trailing_mean
from tests.retrieval.plain_files import write_session

MANAUS = SHARED / "data" / "licel" / "manaus_2012"
LOGS = {
    "CL31, one clear hour": "cl31_0a_z1R5mF3s_v02_20150911_060003_60.asc",
    "CL31, broken cloud": "cl31_0a_z1R5mF3s_v02_20150521_090003_21.asc",
}
SCORED_M = (4000.0, 15000.0)  # lower down, dead time makes the counts other than Poisson's
LIDAR_RATIO_SR, SPIN_UP = 20.0, 4


def split_half(seed: int) -> tuple[float, float]:
    """The squared error, in shot noises, of the signal that one half predicts: ours and the best window's.

    The other half's own noise, which is known, is taken off both.
    """
    channel = kalidar.read(MANAUS).channels["BC0"]
    counts, range_m = channel.signal.astype(int), channel.range_m
    one = np.random.default_rng(seed).binomial(counts, 0.5)
    with tempfile.TemporaryDirectory() as folder:
        attributes = {"wavelength_nm": 355.0, "mode": "photon_counting"}
        path = write_session(Path(folder) / "half.h5", range_m, {"half": (one, None, attributes)})
        product = kalidar.retrieve(
            kalidar.read(path), lidar_ratio=LIDAR_RATIO_SR, reference="8000:10500", overlap=1
        )
    gates = len(product.range_m)
    beam, particles = (
        Beam(Channel("half", 355.0, Mode.PHOTON_COUNTING, range_m[:gates])),
        product["backscatter"],
    )
    depth = path_integral(LIDAR_RATIO_SR * np.nan_to_num(particles), beam.range_m)
    shape = beam.molecular_power * (1 + particles / beam.molecular_backscatter) * np.exp(-2 * depth)
    background = one[:, -2000:].mean()
    one, other = one[:, :gates], (counts - one)[:, :gates]
    scored = np.s_[SPIN_UP:, (beam.range_m > SCORED_M[0]) & (beam.range_m < SCORED_M[1])]
    variance = uniform_filter1d(counts[:, :gates].mean(axis=0) / 2, 21)

    def excess(predicted: np.ndarray) -> float:
        return float((((predicted - other) ** 2 - counts[:, :gates] / 2) / variance)[scored].mean())

    corrected = (one - background) * beam.range_m**2
    best = min(
        excess(
            uniform_filter1d(trailing_mean(corrected, length), width, axis=1) / beam.range_m**2 + background
        )
        for length in (1, 2, 3, 5, 8, 12, 20)
        for width in (1, 5, 9, 15, 25, 45, 75, 125)
    )
    return excess(product["calibration"][:, None] * shape + background), best


def innovations(name: str, product: kalidar.Product) -> Row:
    values = product["innovation"][SPIN_UP:]
    values = np.where(product.flagged("above_opaque_cloud")[SPIN_UP:], np.nan, values)
    mean, spread = np.nanmean(values), np.nanstd(values)
    lag = np.nanmean((values[1:] - mean) * (values[:-1] - mean)) / spread**2
    beyond = np.mean(np.abs(values[np.isfinite(values)]) > 3)
    measured = (
        f"mean {mean:+.2f}, spread {spread:.2f}, correlation in time {lag:+.2f}, beyond 3: {beyond:.1%}"
    )
    return Row(
        f"Innovations, {name}",
        measured,
        "0, 1, 0, 0.3%",
        bool(abs(mean) < 0.1 and abs(spread - 1) < 0.2 and abs(lag) < 0.2),
    )


def measure() -> Iterator[Row]:
    if not MANAUS.is_dir():
        yield Row("Real recordings", "not measured: needs ../shared/data", "", False)
        return
    own, best = np.mean([split_half(seed) for seed in range(8)], axis=0)
    measured = (
        f"error {np.sqrt(own / best):.2f} of the best window's ({np.sqrt(own):.3f} and {np.sqrt(best):.3f} σ)"
    )
    yield Row("Manaus counts, one half predicts the other, 4-15 km", measured, "under 1", bool(own < best))
    yield innovations("Manaus", kalidar.retrieve(kalidar.read(MANAUS), channel="BC0"))
    for name, log in LOGS.items():
        yield innovations(name, kalidar.retrieve(kalidar.read(SHARED / "data" / "vaisala_cl" / log)))
