"""An ozone lidar at 287 and 299 nm with a known truth. It shares no code with Kalidar."""

from dataclasses import dataclass

import numpy as np

from tests.retrieval.dial.runs import retrieve

LINES = (287.0, 299.0)
OZONE_M2, RAYLEIGH_M2 = (1.97e-22, 0.45e-22), (6.835e-30, 5.735e-30)
GATE_M, SHOTS = 15.0, 1200
EXPOSURE_S = SHOTS * 2 * GATE_M / 299792458.0
RANGE_M = GATE_M * (np.arange(2000) + 0.5)
KELVIN = np.maximum(288.15 - 0.0065 * RANGE_M, 216.65)
AIR = 101325 * np.exp(-0.0341632 * GATE_M * (np.cumsum(1 / KELVIN) - 0.5 / KELVIN)) / (1.380649e-23 * KELVIN)
TRUTH_PPB = 45 + 0.004 * RANGE_M + 15 * np.exp(-0.5 * ((RANGE_M - 2500) / 300) ** 2)


def bump(centre_m, sigma_m):
    return np.exp(-0.5 * ((RANGE_M - centre_m) / sigma_m) ** 2)


@dataclass
class OzoneLidar:
    rate_at_1_km_hz: float = 5e9  # of the off line in clean air
    sky_hz: float = 1e6
    dead_time_s: float = 0.0
    opens_at_m: float = 300.0
    energy_ratio: float = 1.5
    particles: np.ndarray | float = 0.0  # backscatter at the off line; 50 sr, Ångström exponent 1
    cloud: np.ndarray | float = 0.0  # grey, 18 sr
    induced_hz: float = 0.0  # on the on line at range 0, decaying over 5 km

    def record(self, profiles, ppb=TRUTH_PPB, seed=0):
        """The on-line and off-line counts. `ppb` may have a row for each profile."""
        random, lines = np.random.default_rng(seed), []
        for line_nm, ozone, rayleigh, on in zip(LINES, OZONE_M2, RAYLEIGH_M2, (True, False), strict=True):
            particles = self.particles * LINES[1] / line_nm
            extinction = AIR * (rayleigh + 1e-9 * ppb * ozone) + 50 * particles + 18 * self.cloud
            depth = GATE_M * (np.cumsum(extinction, axis=-1) - extinction / 2)
            backscatter = AIR * rayleigh / 8.5 + particles + self.cloud
            rate = self.rate_at_1_km_hz * backscatter / 1.1e-5 * np.exp(-2 * depth) * (1000 / RANGE_M) ** 2
            rate = rate * self.energy_ratio**on + self.sky_hz + on * self.induced_hz * np.exp(-RANGE_M / 5000)
            live = 1 / (1 + rate * self.dead_time_s)
            mean = np.broadcast_to(
                rate * live * EXPOSURE_S * (self.opens_at_m < RANGE_M), (profiles, len(AIR))
            )
            # Dead time spaces the counts evenly.
            lines.append(np.round(mean + live * (random.poisson(mean) - mean)).astype(int))
        return lines


def ozone(signals, **settings):
    """As `retrieve`, with `ppb`, `error` and `systematic` in ppb and NaN wherever a gate is flagged."""
    settings = {"cross_section": OZONE_M2[0] - OZONE_M2[1]} | settings
    found = retrieve(RANGE_M, signals, "dial-gas", 60.0, SHOTS, LINES, **settings)
    for key, part in (("ppb", ""), ("error", "_error"), ("systematic", "_systematic")):
        found[key] = np.where(found["flags"] == 0, 1e9 * found.get(f"mixing_ratio{part}", np.nan), np.nan)
    found["off_by"] = found["ppb"] - TRUTH_PPB[: found["ppb"].shape[1]]
    return found


def layer(values, bottom_m, top_m, range_m=RANGE_M):
    return values[..., slice(*np.searchsorted(range_m, (bottom_m, top_m)))]
