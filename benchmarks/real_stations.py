"""What can be checked on real recordings without a truth, and period means on the reference scenes."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

import kalidar
from benchmarks.timing import SHARED, Row
from kalidar.atmosphere.beam import Beam
from kalidar.model.setup import Channel, Mode, Site
from tests.assessment.station import total_error, unflagged
from tests.retrieval.plain_files import rms, run

DATA = SHARED / "data"
# The recording, and the ranges of its good air: above the overlap, below cloud, and within reach.
RUNS = {
    "Manaus, 355 nm": ("licel/manaus_2012", 2500, 10000),
    "São Paulo, 532 nm": ("licel/saopaulo_2017", 600, 6000),
    "Granada, 532 nm": ("licel/granada_2022", 600, 7000),
    "Vladivostok, 532 nm": ("licel/vladivostok_2020", 300, 3000),
    "MiniMPL, level beam": ("mpl", 1000, 4000),
    "PollyXT, Mindelo": ("pollyxt_level1", 400, 800),
    "CHM15k, Berlin": ("chm15k/chm15k_beta-att.nc", 300, 1300),
    "CHM15k, Magurele": ("chm15k/00100_A202010220005_CHM170137.nc", 300, 3000),
    "DA10": ("cl61/DA10_ABS_V4610942_20250915T003820Z-trunc.nc", 300, 3500),
    "CL61": ("cl61/live_20210829_104420.nc", 100, 900),
    "CL51": ("vaisala_cl/06447_A201509200000_cl51.dat", 100, 1200),
    "CL31, clear": ("vaisala_cl/cl31_0a_z1R5mF3s_v02_20150911_060003_60.asc", 100, 1200),
    "CL31, broken cloud": ("vaisala_cl/cl31_0a_z1R5mF3s_v02_20150521_090003_21.asc", 100, 800),
    "CT25K": ("vaisala_ct25k/vaisala_ct25k_01.DAT", 100, 450),
    "CS135": ("campbell_cs135/20230612_ceilometer.txt", 100, 800),
}
OTHERS = (
    "adaptive",
    "klett",
    "slope",
    "expfit",
    "ekf-white",
    "ekf-constant",
    "ekf-markov",
    "rom-forward",
    "rom-backward",
    "particle",
)


def whole_backscatter(measurement: kalidar.Measurement, product: kalidar.Product) -> np.ndarray:
    wavelength_nm = measurement.channels[product.channels[0]].wavelength_nm
    site: Site = measurement._source.setup.site
    air = Beam(Channel("x", wavelength_nm, Mode.ANALOG, product.range_m), site)
    return product["backscatter"] + air.molecular_backscatter


def station(name: str) -> Row:
    path, bottom_m, top_m = RUNS[name]
    measurement = kalidar.read(DATA / path)
    product = kalidar.retrieve(measurement)
    good, sigma = unflagged(product), total_error(product)
    air = (product.range_m > bottom_m) & (product.range_m < top_m)
    negative, kept = np.mean((product["backscatter"] < -3 * sigma)[good]), good[:, air].mean()
    error = np.median((sigma / whole_backscatter(measurement, product))[good & air])
    uncalibrated = any("not calibrated" in each and f"({len(good)} of" in each for each in product.remarks)
    most = 0.6 if uncalibrated and measurement.channels[product.channels[0]].wavelength_nm > 800 else 0.15
    measured = (
        f"below -3σ {negative:.2%}; of {bottom_m}-{top_m} m, kept {kept:.0%} with an error of {error:.0%}"
    )
    return Row(
        name, measured, f"2 %; 90 %, {most:.0%}", bool(negative < 0.02 and kept >= 0.9 and error <= most)
    )


def analog_against_counter(name: str, analog: str, counter: str) -> Row:
    measurement = kalidar.read(DATA / RUNS[name][0])
    one, other = (kalidar.retrieve(measurement, channel=each) for each in (analog, counter))
    ratio = whole_backscatter(measurement, one) / whole_backscatter(measurement, other)
    ratio = np.where(unflagged(one) & unflagged(other), ratio, np.nan)
    worst = max(abs(np.nanmedian(ratio[:, abs(one.range_m - km * 1e3) < 500]) - 1) for km in range(2, 7))
    return Row(
        f"{name}: {analog} against {counter}, worst kilometre", f"{worst:.1%}", "5 %", bool(worst < 0.05)
    )


def against_fernald(name: str, bottom_m: float, top_m: float) -> Row:
    """Over the cells that both leave unflagged. A method with under a fifth of them counts as flagged."""
    measurement = kalidar.read(DATA / RUNS[name][0])
    fernald, found = kalidar.retrieve(measurement, "fernald"), {}
    gates = slice(*np.searchsorted(fernald.range_m, [bottom_m, top_m]))
    for method in OTHERS:
        product = kalidar.retrieve(measurement, method)
        both = unflagged(product)[:, gates] & unflagged(fernald)[:, gates]
        if both.mean() > 0.2:
            found[method] = (
                product["backscatter"][:, gates][both].mean() / fernald["backscatter"][:, gates][both].mean()
                - 1
            )
    measured = ", ".join(
        f"{method} {found[method]:+.0%}" if method in found else f"{method} flagged" for method in OTHERS
    )
    return Row(
        f"{name}: against fernald",
        measured,
        "10 %, or flagged",
        all(abs(each) < 0.1 for each in found.values()),
    )


def period_means(name: str) -> Row:
    """The truth is the mean over the profiles that the mean has taken."""
    sys.path.append(str(SHARED / "tools"))
    import scenes

    scene = scenes.make(name)
    with tempfile.TemporaryDirectory() as folder:
        scenes.write_session(scene, session := Path(folder) / "scene.h5")
        clear = ~(kalidar.retrieve(kalidar.read(session))["cloud_base"] < 8000).reshape(6, 120, 1)
        run("mean", session, "-o", session.with_suffix(".nc"), "--every", 1200)
        truth = (scene.backscatter.reshape(6, 120, -1) * clear).sum(axis=1) / clear.sum(axis=1)
        with h5py.File(session.with_suffix(".nc")) as file:
            error, sigma = (
                file["backscatter"][:, 19:466] - truth[:, 19:466],
                file["backscatter_error"][:, 19:466],
            )
    ratio, covered = rms(error) / scenes.best_window_rmse(scene), np.mean(np.abs(error) <= 1.96 * sigma)
    measured = f"RMSE {ratio:.2f} of a single profile's best, covered {covered:.1%}"
    return Row(
        f"20-minute means, {name}", measured, "0.4, 88-99 %", bool(ratio <= 0.4 and 0.88 <= covered <= 0.99)
    )


def measure() -> Iterator[Row]:
    if not DATA.is_dir():
        yield Row("Real stations", "not measured: needs ../shared/data", "", False)
        return
    yield from map(station, RUNS)
    yield analog_against_counter("Manaus, 355 nm", "BT0", "BC0")
    yield analog_against_counter("São Paulo, 532 nm", "BT1", "BC1")
    yield analog_against_counter("Granada, 532 nm", "BT0", "BC0")
    yield against_fernald("CL51", 300, 1000)
    yield against_fernald("DA10", 300, 1000)
    yield against_fernald("São Paulo, 532 nm", 600, 1200)
    yield from map(period_means, ("night", "day", "cloud"))
