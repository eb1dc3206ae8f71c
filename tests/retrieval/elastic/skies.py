"""Random skies with known truth, seen by a photon-counting lidar, and the fixed averages to compare with."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d

from kalidar.atmosphere.beam import Beam, path_integral
from kalidar.model.setup import Channel, Mode
from kalidar.model.signal import Signal
from kalidar.retrieval.registry import find_method

LIDAR_RATIO = 50.0
REFERENCE_M = (7500.0, 9000.0)
SETTINGS = {"lidar_ratio": LIDAR_RATIO, "reference": REFERENCE_M, "max_range": REFERENCE_M[1]}
SCORED_M = (300.0, 7000.0)
SPIN_UP = 60
BACKGROUND_GATES = 400


@dataclass(frozen=True)
class Sky:
    """Counts are per profile and 15 m; `strength` is those of clean air at 1 km."""

    strength: float = 600.0
    background: float = 2.0
    gate_m: float = 15.0
    step_s: float = 10.0
    wavelength_nm: float = 532.0
    layers: int = 2
    turbulent: bool = False  # texture at every scale, in place of smooth blobs
    cloud: str = ""  # "broken" comes and goes smoothly; "passing" abruptly, at a wandering height
    drift: float = 0.0  # slow relative change of the laser's energy
    jitter: float = 0.0  # its scatter from profile to profile
    profiles: int = 400
    seed: int = 0

    @cached_property
    def beam(self):
        range_m = np.arange(0.5, 9100 / self.gate_m) * self.gate_m
        return Beam(Channel("pc", self.wavelength_nm, Mode.PHOTON_COUNTING, range_m))

    @cached_property
    def backscatter(self):
        rng, range_m = np.random.default_rng(self.seed), self.beam.range_m
        hours = self.step_s / 3600 * np.arange(self.profiles)[:, None]

        def texture(seconds, metres=0.0):
            shape = (self.profiles + 200, len(range_m) if metres else 1)
            scales = np.array([seconds / self.step_s, metres / self.gate_m])
            field = 0.0
            for size in (2.0, 0.7, 0.25, 0.08) if self.turbulent else (1.0,):
                part = gaussian_filter(rng.normal(size=shape), size * scales, mode="wrap")
                field = field + size ** (1 / 3) * part / part.std()
            return (field / field.std())[: self.profiles]

        top_m = rng.uniform(700, 2000) + rng.uniform(-100, 350) * hours + 60 * texture(rng.uniform(60, 250))
        mixed = rng.uniform(1e-6, 4e-6) * (1 + 0.07 * texture(rng.uniform(60, 250), rng.uniform(70, 250)))
        beta = mixed * 0.5 * (1 - np.tanh((range_m - top_m) / rng.uniform(40, 160)))
        for _ in range(self.layers):
            centre_m = rng.uniform(2500, 5500) + rng.uniform(-200, 200) * hours
            shape = np.exp(-0.5 * np.abs((range_m - centre_m) / rng.uniform(60, 400)) ** rng.choice([2, 4]))
            varied = np.exp(0.2 * texture(rng.uniform(150, 600), rng.uniform(60, 250)))
            beta = beta + rng.uniform(0.3e-6, 2e-6) * shape * varied
        if self.cloud:
            cover, centre_m = np.maximum(texture(rng.uniform(50, 150)), 0), rng.uniform(3000, 6300)
            if self.cloud == "passing":
                cover = (cover > 0.3) * np.exp(0.3 * texture(60, 60))
                centre_m = centre_m + 80 * texture(200)
            beta = beta + 1.5e-5 * cover * np.exp(-0.5 * ((range_m - centre_m) / rng.uniform(35, 110)) ** 2)
        return beta

    @cached_property
    def signals(self):
        return self.observe(self.backscatter)

    def observe(self, backscatter, extinction=None):
        """One signal per row of particle backscatter. The power is in counts."""
        rng, beam, rows = np.random.default_rng(self.seed + 1000), self.beam, len(backscatter)
        ratio = 1 + backscatter / beam.molecular_backscatter
        extinction = LIDAR_RATIO * backscatter if extinction is None else extinction
        transmission = np.exp(-2 * path_integral(extinction, beam.range_m))
        energy = 1 + self.drift * np.sin(np.arange(rows) / 60) + self.jitter * rng.normal(size=rows)
        expected = self.constant * energy[:, None] * beam.molecular_power * ratio * transmission
        sky = self.background * self.gate_m / 15
        counts = rng.poisson(expected + sky)
        skies = rng.poisson(sky * BACKGROUND_GATES, rows) / BACKGROUND_GATES
        ones, flags = np.ones(len(beam.range_m)), np.zeros(len(beam.range_m), np.uint16)
        return [
            Signal(self.step_s * row, counts[row] - b, b * ones, ones, flags, 0.0, b, b / BACKGROUND_GATES)
            for row, b in enumerate(skies)
        ]

    @property
    def constant(self):
        at_1_km = np.interp(1000.0, self.beam.range_m, self.beam.molecular_backscatter)
        return self.strength * self.gate_m / 15 * 1e6 / at_1_km

    def retrieval(self, method, **settings):
        retrieval_type = find_method(method).load()
        return retrieval_type(retrieval_type.settings_type.parse(SETTINGS | settings), self.beam)

    def retrieve(self, method, signals=None, smooth=False, **settings):
        retrieval, signals = self.retrieval(method, **settings), signals or self.signals
        if smooth:
            return list(retrieval.smooth((signal,) for signal in signals))
        return [retrieval.step(signal) for signal in signals]

    @cached_property
    def scored(self):
        return slice(*np.searchsorted(self.beam.range_m, SCORED_M))

    def errors(self, backscatter):
        return backscatter[SPIN_UP:, self.scored] - self.backscatter[SPIN_UP:, self.scored]

    def score(self, estimates):
        """RMSE, and the share of the truth within 1.96 sigma: overall, and in the worst 1 km band."""
        error = self.errors(stack(estimates, "backscatter"))
        covered = np.abs(error) <= 1.96 * stack(estimates, "backscatter_error")[SPIN_UP:, self.scored]
        band = (self.beam.range_m[self.scored] // 1000).astype(int)
        worst = min(covered[:, band == index].mean() for index in set(band))
        return np.sqrt(np.nanmean(error**2)), covered.mean(), worst

    @cached_property
    def best_window_rmse(self):
        """Of Fernald's solution on the trailing time and range average that the truth shows to be best."""
        beam = self.beam
        start, stop = np.searchsorted(beam.range_m, REFERENCE_M)
        corrected = np.array([signal.power for signal in self.signals]) * beam.range_m**2
        clean = beam.molecular_power * beam.range_m**2
        per_level = beam.molecular_transmission[start] / clean[start:stop].sum()
        constants = per_level * corrected[:, start:stop].sum(axis=1, keepdims=True)
        best = np.inf
        for length in (1, 2, 3, 5, 8, 12, 20, 40):
            in_time = trailing_mean(corrected[:, :start], length)
            for width in (1, 3, 5, 9, 15, 25, 45):
                smooth = uniform_filter1d(in_time, width, axis=1)
                for memory in {length, 40}:
                    with np.errstate(all="ignore"):
                        error = self.errors(self._fernald(smooth, trailing_mean(constants, memory)))
                    best = np.fmin(best, np.sqrt(np.mean(error**2)))
        return best

    def _fernald(self, corrected, constant):
        molecular = self.beam.molecular_backscatter[: corrected.shape[1]]

        def to_reference(values):
            return self.gate_m * (np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] - values / 2)

        excess = LIDAR_RATIO - self.beam.molecular_lidar_ratio_sr
        weighted = corrected * np.exp(2 * excess * to_reference(molecular))
        return weighted / (constant + 2 * LIDAR_RATIO * to_reference(weighted)) - molecular

    def but(self, **changes):
        return replace(self, **changes)


def trailing_mean(values, length):
    total = np.cumsum(values, axis=0, dtype=float)
    total[length:] -= total[:-length].copy()
    return total / np.minimum(np.arange(1, len(values) + 1), length)[:, None]


def stack(estimates, name):
    return np.array([e.per_gate.get(name, np.full(len(e.flags), np.nan)) for e in estimates])
