"""EARLINET's synthetic case at 355 and 387 nm (Pappalardo et al., 2004), through the command line."""

import numpy as np

from tests.retrieval.plain_files import process, rms, write_session

FOLDER = "data/truth/earlinet"
LIMITS = {  # of the RMSE, by the number of profiles summed
    1: {"extinction": 19e-6, "backscatter": 0.31e-6},
    5: {"extinction": 11.5e-6, "backscatter": 0.18e-6},
    30: {"extinction": 8e-6, "backscatter": 0.12e-6},
}


def truth(shared):
    table = np.loadtxt(shared / FOLDER / "sol.txt", delimiter=",", skiprows=1)
    range_m, extinction, ratio = table[:, [1, 4, 5]].T
    backscatter = extinction / np.where(ratio > 0, ratio, np.nan)
    return {"range": range_m, "extinction": extinction, "backscatter": backscatter, "lidar_ratio": ratio}


def gates_between(shared, near_m, far_m):
    range_m = truth(shared)["range"]
    return np.flatnonzero((range_m > near_m) & (range_m < far_m))


def retrieve(shared, scratch, summed, method, **settings):
    channels = {}
    for name, nm in (("elastic", 355), ("raman", 387)):
        counts = np.loadtxt(shared / FOLDER / f"{name}_signal.txt", delimiter=",", skiprows=1)[:, 1:31]
        signal = counts.T.astype(int).reshape(-1, summed, len(counts)).sum(axis=1)
        channels[name] = signal, None, {"wavelength_nm": nm, "mode": "photon_counting"}
    path = write_session(scratch / "earlinet.h5", truth(shared)["range"], channels)
    known = {"reference": "8000:12000", "min_range": 350, "background": 0}
    return process(path, method, "--sounding", shared / FOLDER / "temp_pressure.txt", **known, **settings)


def score(shared, product, name):
    """From 500 to 7000 m: the RMSE, the share within 1.96 `_error`, and the RMS in units of `_error`."""
    gates = gates_between(shared, 500, 7000)
    error = product[name][:, gates] - truth(shared)[name][gates]
    sigmas = error / product[f"{name}_error"][:, gates]
    return rms(error), float(np.mean(np.abs(sigmas) < 1.96)), rms(sigmas)
