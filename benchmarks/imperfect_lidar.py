"""`adaptive` through an imperfect lidar, on skies with the texture of real recordings."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter

import kalidar
from benchmarks.timing import SHARED, Row
from tests.assessment.station import RANGE_M, Faults, layered_sky, observe, overlap_full_at, retrieve, score

PROFILES = 180
# The channel, where its aerosol starts and ends, and the backscatter given to its brightest tenth.
RECORDINGS = {
    "São Paulo": ("licel/saopaulo_2017", "BT0", 450.0, 4200.0, 5e-6),
    "Berlin": ("chm15k/chm15k_beta-att.nc", "beta_att", 300.0, 2200.0, 2e-6),
    "Mindelo": ("pollyxt_level1", "attenuated_backscatter_1064nm", 600.0, 4500.0, 3e-6),
}
FAULTS = {
    "none": Faults(),
    "3 % energy jitter": Faults(jitter=0.03),
    "overlap full at 900 m": Faults(overlap=overlap_full_at(900)),
    "a slow overlap, full at 1500 m": Faults(overlap=overlap_full_at(1500, 1.2)),
    "4 % particles in the reference": Faults(haze=0.04),
    "4 ns dead time": Faults(dead_time_s=4e-9),
    "jitter, overlap, particles and dead time": Faults(0.03, overlap_full_at(900), 0.04, 4e-9),
}
LEAST = {
    "covered in aerosol": 0.85,
    "covered in clear air": 0.85,
    "optical depth covered": 0.75,
    "answered": 0.8,
    "answered in aerosol": 0.5,
}
MOST = {"error in aerosol": 0.15, "error in clear air": 0.06}


def real_sky(name: str) -> np.ndarray:
    """An infrared signal is nearly all aerosol. Its cloud is capped, and the run goes back and forth."""
    path, channel_id, bottom_m, top_m, bright = RECORDINGS[name]
    channel = kalidar.read(SHARED / "data" / path).channels[channel_id]
    signal = channel.signal
    if channel.mode == "analog":
        signal = (signal - signal[:, -500:].mean(axis=1, keepdims=True)) * channel.range_m**2
    field = np.array([np.interp(np.clip(RANGE_M, bottom_m, top_m), channel.range_m, row) for row in signal])
    field = gaussian_filter(np.nan_to_num(field), (0.5, 1.0))
    field = np.clip(field / np.quantile(field[:, top_m > RANGE_M], 0.9), 0.0, 2.0)
    field *= np.clip((top_m - RANGE_M) / 300, 0.0, 1.0)
    return bright * np.pad(field, ((0, PROFILES), (0, 0)), mode="reflect")[:PROFILES]


def measure() -> Iterator[Row]:
    skies = [layered_sky(1, PROFILES), *(map(real_sky, RECORDINGS) if (SHARED / "data").is_dir() else ())]
    for name, faults in FAULTS.items():
        scores = []
        for seed, sky in enumerate(skies):
            truth, counts = observe(sky, faults, seed)
            scores.append(score(retrieve(counts), truth))
        worst = {key: (min if key in LEAST else max)(each[key] for each in scores) for key in scores[0]}
        met = all(worst[key] >= LEAST[key] for key in LEAST) and all(worst[key] <= MOST[key] for key in MOST)
        measured = ", ".join(f"{key} {value:.0%}" for key, value in worst.items())
        yield Row(
            f"Worst of {len(skies)} skies; faults: {name}", measured, "85, 85, 75, 80, 50; 15, 6 %", met
        )
