"""An O2 lidar with a known truth. It shares no code with Kalidar, not even the line's absorption."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import wofz

from tests.retrieval.plain_files import write_session

K, C, AMU = 1.380649e-23, 299792458.0, 1.66053907e-27
LASER = 13010.8046  # 1/cm
CROSS_SECTION = 1e-26  # of the trace gas, in m^2
STEP = 0.005  # of the spectral grid
OFFSETS = STEP * np.arange(-32, 33)


def oxygen_absorption(wavenumber, kelvin, pascal, water):
    atm = pascal / 101325
    strength = 2.276e-25 * 296 / kelvin * np.exp(1.438777 * 1085.2033 * (1 / 296 - 1 / kelvin))
    sigma = 13010.812336 / C * np.sqrt(K * kelvin / (31.99 * AMU))
    z = wavenumber - 13010.812336 + 0.0091 * atm + 0.0355j * atm * (296 / kelvin) ** 0.63
    shape = wofz(z / (sigma * 2**0.5)).real / (sigma * (2 * np.pi) ** 0.5)
    return 0.2095 * (1 - water) * pascal / (K * kelvin) * strength * shape * 1e-4


@dataclass
class Lidar:
    pulses: float = 600
    background: float = 0.0  # counts per gate
    spread: float = 0.005
    length_m: float = 100.0
    warming_k: float = 0.0
    energy_ratio: float = 1.0
    broadened: bool = False
    detuning: float = 0.0  # 1/cm
    aerosol: float = 1.0
    layers: tuple = ()  # (height, sigma, peak backscatter)
    gas: bool = False
    first_m: float = 300.0
    gates: int = 200
    gate_m: float = 15.0

    @property
    def range_m(self):
        return self.first_m + self.gate_m * (np.arange(self.gates) + 0.5)

    @property
    def fine_m(self):
        return np.arange(self.gate_m / 10, self.first_m + self.gates * self.gate_m, self.gate_m / 5)

    def expected(self, kicks, warming_k=0.0):
        """The truth at the gate centres, and both lines' mean counts. `kicks` are white, on `fine_m`."""
        step, h = self.gate_m / 5, self.fine_m

        def integral(values):
            return step * (np.cumsum(values, axis=-1) - values / 2)

        kept, kicks = np.exp(-step / self.length_m), kicks.copy()
        kicks[1:] *= np.sqrt(1 - kept**2)
        factor = 1 + self.spread * lfilter([1], [1, -kept], kicks)
        prior = 288.15 - 0.0065 * h
        air = 101325 * (prior / 288.15) ** 5.25588, 0.008 * np.exp(-h / 3000)
        molecules = 1.43e-32 * air[0] / (K * prior)
        particles = self.aerosol * 2.2e-6 * np.exp(-h / 1200)
        for height, sigma, peak in self.layers:
            particles += peak * np.exp(-0.5 * ((h - height) / sigma) ** 2)
        photons = self.pulses * 0.1 / (6.62607e-34 * C * 100 * LASER) * 0.24 * 0.1 * np.pi * 0.25**2
        haze = integral(8 * np.pi / 3 * molecules + 50 * particles)
        off = photons * (molecules + particles) * np.exp(-2 * haze) * step / h**2

        truth = prior * factor + self.warming_k + warming_k
        if self.gas:
            truth = 4e-4 * np.exp(-h / 3000) * factor / CROSS_SECTION
            both_ways = np.exp(-2 * integral(CROSS_SECTION * truth))
        elif self.broadened:
            t = np.exp(-integral(oxygen_absorption(LASER + self.detuning + OFFSETS[:, None], truth, *air)))
            laser = np.exp(-4 * np.log(2) * (OFFSETS[:, None] / 0.02) ** 2)
            out = t * laser / laser.sum()
            sigma = 2 * LASER / C * np.sqrt(K * truth / (28.96 * AMU)) / STEP
            slabs = np.array_split(np.arange(len(h)), 30)
            wide = np.hstack(
                [gaussian_filter1d(out[:, s], sigma[s].mean(), 0, mode="constant") for s in slabs]
            )
            share = molecules / (molecules + particles)
            both_ways = np.sum(t * ((1 - share) * out + share * wide), axis=0)
        else:
            both_ways = np.exp(-2 * integral(oxygen_absorption(LASER + self.detuning, truth, *air)))
        on, off = (n[-5 * self.gates :].reshape(-1, 5).sum(axis=1) for n in (off * both_ways, off))
        return np.interp(self.range_m, h, truth), self.energy_ratio * on, off

    def record(self, profiles, seed=0):
        """The truth, and the on-line and off-line counts: each (profiles, gates)."""
        random = np.random.default_rng(seed)
        kicks = random.standard_normal((profiles, len(self.fine_m)))
        truth, on, off = np.swapaxes([self.expected(each) for each in kicks], 0, 1)
        return truth, random.poisson(on + self.background), random.poisson(off + self.background)

    def write(self, path, on, off, mode="photon_counting", shots=(600, 600), time_s=None, roles=True):
        channels = {}
        for role, signal, nm, count in zip(
            ("on", "off"), (on, off), (1e7 / LASER, 768.9), shots, strict=True
        ):
            attributes = {"wavelength_nm": nm, "mode": mode} | ({"role": role} if roles else {})
            channels[role.upper()] = signal, count, attributes
        return write_session(path, self.range_m, channels, time_s)

    def evolve(self, profiles, step_s=10.0, lasts_s=7200.0, front_at=None, seed=0):
        """As `record`, in air whose fine structure lasts, about a wrong prior and with 2 % energy jitter.

        From profile `front_at` on, the air below 1.8 km cools by 5 K within three profiles.
        """
        random, kept = np.random.default_rng(seed), np.exp(-step_s / lasts_s)
        h = self.fine_m
        kicks, (offset, tilt) = random.standard_normal(len(h)), random.normal(0, 2.5, 2)
        rows = []
        for row in range(profiles):
            kicks = kept * kicks + np.sqrt(1 - kept**2) * random.standard_normal(len(h))
            cooling = 0 if front_at is None else 5 * np.clip((row - front_at + 1) / 3, 0, 1)
            truth, on, off = self.expected(kicks, offset + tilt * h / 3000 - cooling * (h < 1800))
            rows.append([truth, *(random.normal(1, 0.02) * line for line in (on, off))])
        truth, on, off = np.swapaxes(rows, 0, 1)
        return truth, random.poisson(on + self.background), random.poisson(off + self.background)
