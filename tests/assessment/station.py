"""A known sky, seen through a photon-counting lidar that declares none of its faults."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import kalidar
from tests.retrieval.plain_files import write_session

RANGE_M = 15.0 * np.arange(1, 1201)
GATE_S, LIDAR_RATIO_SR, STEP_S = 30 / 299792458, 50.0, 10.0
_KELVIN = np.maximum(288.15 - 0.0065 * RANGE_M, 216.65)
_PRESSURE = (_KELVIN / 288.15) ** 5.2559 * np.exp(-np.maximum(RANGE_M - 11000, 0) / 6341.6)
MOLECULAR = 1.549e-6 * _PRESSURE * 288.15 / _KELVIN  # 532 nm


@dataclass(frozen=True)
class Faults:
    jitter: float = 0.0  # of the pulse energy
    overlap: np.ndarray | float = 1.0
    haze: float = 0.0  # particles at every height, as a share of the molecular backscatter
    dead_time_s: float = 0.0


def overlap_full_at(range_m, power=2.0):
    """98 % there."""
    return 1 - np.exp(-3.9 * (RANGE_M / range_m) ** power)


def turbulent(rng, profiles):
    """A field of unit variance whose spectrum falls as that of stirred air does."""
    wavenumber = np.hypot(3 * np.fft.fftfreq(profiles)[:, None], np.fft.rfftfreq(len(RANGE_M)))
    spectrum = (wavenumber + 0.02) ** (-4 / 3) * np.exp(2j * np.pi * rng.random(wavenumber.shape))
    field = np.fft.irfft2(spectrum)
    return field / field.std()


def layered_sky(seed=0, profiles=120):
    """Particle backscatter of a mixed layer and a layer aloft."""
    rng = np.random.default_rng(seed)
    top_m = 1500 + 60 * turbulent(rng, profiles)[:, :1]
    mixed = 2.5e-6 / (1 + np.exp(np.minimum((RANGE_M - top_m) / 40, 60)))
    aloft = 1.2e-6 * np.exp(-0.5 * ((RANGE_M - 3300) / 300) ** 2)
    return (mixed + aloft) * np.exp(0.1 * turbulent(rng, profiles))


def observe(
    particles, faults=Faults(), seed=0, rate_hz=1e7, shots=1200, sky_hz=2e4, lidar_ratio=LIDAR_RATIO_SR
):
    """The true particle backscatter and the counts. Clean air at 1 km would give `rate_hz`."""
    rng = np.random.default_rng(seed)
    truth = particles + faults.haze * MOLECULAR
    extinction = lidar_ratio * truth + 8.5 * MOLECULAR
    transmission = np.exp(-30.0 * (np.cumsum(extinction, axis=1) - extinction / 2))
    energy = 1 + faults.jitter * rng.normal(size=(len(truth), 1))
    arriving = rate_hz * (truth + MOLECULAR) / MOLECULAR[66] * (1000 / RANGE_M) ** 2 * transmission
    arriving = energy * faults.overlap * arriving + sky_hz
    live = 1 / (1 + arriving * faults.dead_time_s)
    mean = arriving * live * shots * GATE_S
    if not faults.dead_time_s:
        return truth, rng.poisson(mean)
    # Renewal theory: the variance of the counts is their mean times live^2.
    tries = np.ceil(mean / (1 - live**2))
    return truth, rng.binomial(tries.astype(np.int64), mean / tries)


def write(path, counts, shots=1200, wavelength_nm=532.0):
    attributes = {"wavelength_nm": wavelength_nm, "mode": "photon_counting"}
    return write_session(path, RANGE_M, {"pc": (counts, shots, attributes)}, STEP_S * np.arange(len(counts)))


def retrieve(counts, method="adaptive", shots=1200, **settings):
    with tempfile.TemporaryDirectory() as folder:
        return kalidar.retrieve(
            kalidar.read(write(Path(folder) / "raw.h5", counts, shots)), method, **settings
        )


def total_error(product, name="backscatter"):
    return np.hypot(product[f"{name}_error"], product[f"{name}_systematic"])


def unflagged(product):
    return product["flags"] & ~np.uint16(8) == 0  # `forward` aside


def score(product, truth, spin_up=20):
    """Shares over 300 m to 7 km. Errors are medians, over the median backscatter of the aerosol."""
    cells = np.s_[spin_up:, 20:466]
    true, good, sigma = truth[cells], unflagged(product)[cells], total_error(product)[cells]
    covered = np.abs(product["backscatter"][cells] - true) <= 1.96 * sigma
    aerosol, clear = true > 0.3 * np.quantile(true, 0.9), true < 0.1 * MOLECULAR[20:466]
    below_top = product["optical_depth_top"][:, None] >= RANGE_M
    depth = (LIDAR_RATIO_SR * 15.0 * truth * below_top).sum(axis=1)[spin_up:]
    found, depth_sigma = (
        product["aerosol_optical_depth"][spin_up:],
        total_error(product, "aerosol_optical_depth"),
    )
    layer = np.median(true[aerosol])
    return {
        "covered in aerosol": covered[good & aerosol].mean(),
        "covered in clear air": covered[good & clear].mean(),
        "optical depth covered": np.mean(np.abs(found - depth) <= 1.96 * depth_sigma[spin_up:]),
        "answered": good.mean(),
        "answered in aerosol": good[aerosol].mean(),
        "error in aerosol": np.median(sigma[good & aerosol]) / layer,
        "error in clear air": np.median(sigma[good & clear]) / layer,
    }
