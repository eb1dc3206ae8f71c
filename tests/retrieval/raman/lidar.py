"""A photon-counting lidar with elastic, Raman, water-vapour and polarised channels, under a known sky."""

from dataclasses import dataclass, field, replace

import numpy as np

from kalidar.atmosphere import rayleigh
from kalidar.atmosphere.air import standard_air
from kalidar.engine.processing.chain import Chain
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from kalidar.model.sounding import Sounding
from tests.retrieval.plain_files import write_session

START_S = 1.7e9
GAIN_RATIO, VAPOUR_CONSTANT, AIR_DEPOLARISATION = 4.0, 0.05, 0.004
PAIRED = {
    "raman": (("elastic", "nitrogen"), {}),
    "raman-classical": (("elastic", "nitrogen"), {}),
    "depolarisation": (("parallel", "cross"), {"gain_ratio": GAIN_RATIO}),
    "water-vapour": (("water", "nitrogen"), {"calibration": VAPOUR_CONSTANT}),
}


@dataclass(frozen=True)
class Layer:
    bottom_m: float
    top_m: float
    backscatter: float
    lidar_ratio: float
    depolarisation: float = 0.03
    angstrom: float = 1.0


HAZE, DUST = Layer(-500, 1500, 3e-6, 65), Layer(2800, 3800, 2e-6, 42, 0.3)
CIRRUS, OPAQUE = Layer(10000, 11500, 6e-6, 22, 0.4, 0), Layer(2100, 2500, 6e-4, 18, 0.02, 0)


@dataclass(frozen=True)
class RamanLidar:
    laser_nm: float = 355.0
    layers: tuple = (HAZE, DUST)
    gates: int = 1000
    gate_m: float = 15.0
    counts_at_1km: float = 2e4  # in the nitrogen channel, were nothing attenuated
    background: float = 0.5
    overlap_m: float = 0.0  # where the overlap is 63 %
    gains: dict = field(default_factory=dict)
    plane_deg: float = 0.0  # of the laser's polarisation, against the splitter's

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def range_m(self):
        return self.gate_m * (np.arange(self.gates) + 0.5)

    @property
    def wavelengths_nm(self):
        nitrogen, water = (round(1e7 / (1e7 / self.laser_nm - shift)) for shift in (2331, 3652))
        laser = dict.fromkeys(("elastic", "parallel", "cross"), self.laser_nm)
        return laser | {"nitrogen": nitrogen, "water": water}

    @property
    def overlap(self):
        return -np.expm1(-((self.range_m / self.overlap_m) ** 2)) if self.overlap_m else np.ones(self.gates)

    def particles(self, weight=lambda layer: 1.0):
        """The sum of each layer's backscatter times its weight."""
        total = np.zeros(self.gates)
        for layer in self.layers:
            edges = np.tanh((self.range_m - layer.bottom_m) / 40) - np.tanh((self.range_m - layer.top_m) / 40)
            total += weight(layer) * layer.backscatter * edges / 2
        return total

    def extinction(self, nm=None):
        colour = self.laser_nm / (nm or self.laser_nm)
        return self.particles(lambda layer: layer.lidar_ratio * colour**layer.angstrom)

    @staticmethod
    def mixing_ratio(height_m):
        return 0.016 * np.exp(-height_m / 2200)

    def expected(self):
        density = standard_air(self.range_m).number_density
        air = density * rayleigh.cross_section_m2(self.laser_nm)
        air /= rayleigh.molecular_lidar_ratio_sr(self.laser_nm)
        total = air + self.particles()
        crossed = air * AIR_DEPOLARISATION / (1 + AIR_DEPOLARISATION)
        crossed += self.particles(lambda layer: layer.depolarisation / (1 + layer.depolarisation))
        turned = np.sin(np.radians(self.plane_deg)) ** 2
        crossed = (1 - turned) * crossed + turned * (total - crossed)
        scattered = {
            "elastic": 2 * total,
            "parallel": total - crossed,
            "cross": GAIN_RATIO * crossed,
            "nitrogen": air,
            "water": air * self.mixing_ratio(self.range_m) / VAPOUR_CONSTANT,
        }

        def depth(nm):
            steps = (density * rayleigh.cross_section_m2(nm) + self.extinction(nm)) * self.gate_m
            return np.cumsum(steps) - steps / 2

        scale = self.counts_at_1km / air[0] * (1e3 / self.range_m) ** 2 * self.overlap
        return {
            name: self.gains.get(name, 1)
            * scale
            * scattered[name]
            * np.exp(-depth(self.laser_nm) - depth(nm))
            + self.background
            for name, nm in self.wavelengths_nm.items()
        }

    def profiles(self, count, first=0, seed=0, shots=100_000):
        noise, expected = np.random.default_rng([seed, first]), self.expected()
        return [
            Profile(START_S + 60.0 * row, {k: Trace(noise.poisson(v), shots) for k, v in expected.items()})
            for row in range(first, first + count)
        ]

    @property
    def setup(self):
        marks = {"parallel": "p", "cross": "s"}
        channels = (
            Channel(name, nm, Mode.PHOTON_COUNTING, self.range_m, "int64", polarization=marks.get(name))
            for name, nm in self.wavelengths_nm.items()
        )
        return Setup(tuple(channels))

    def sounding(self, time_s=None, humid=True):
        air = standard_air(np.arange(0.0, 20e3, 100.0))
        water = tuple(0.622 * self.mixing_ratio(air.height_m)) if humid else None
        columns = {name: tuple(getattr(air, name)) for name in ("height_m", "pressure_pa", "temperature_k")}
        return Sounding(**columns, mixing_ratio=water, time_s=time_s)

    def chain(self, method, sounding=None, channels=None, **settings):
        usual, given = PAIRED[method]
        job = Job(name="x", method=method, channels=channels or usual, settings=given | settings)
        return Chain(self.setup, Plan(jobs=(job,), sounding=sounding), job)

    def retrieve(self, method, profiles=1, **options):
        profiles = self.profiles(profiles) if isinstance(profiles, int) else profiles
        chain = self.chain(method, **options)
        with np.errstate(all="ignore"):
            return [chain.step(profile) for profile in profiles]

    def write(self, path, count):
        profiles = self.profiles(count)
        channels = {
            channel.id: (
                np.array([profile.traces[channel.id].signal for profile in profiles]),
                100_000,
                {"wavelength_nm": channel.wavelength_nm, "mode": "photon_counting"}
                | ({"polarization": channel.polarization} if channel.polarization else {}),
            )
            for channel in self.setup.channels
        }
        return write_session(path, self.range_m, channels, 60 * np.arange(count))

    def within(self, estimate, name, near_m, far_m):
        values = estimate.flags if name == "flags" else estimate.per_gate[name]
        return self.between(values, near_m, far_m)

    def between(self, values, near_m, far_m):
        range_m = self.range_m[: len(values)]
        return values[(range_m > near_m) & (range_m < far_m)]

    def sigmas(self, estimates, name, truth, near_m, far_m, parts=("_error", "_systematic")):
        """Each value's distance from the truth, in its own errors."""
        rows = [
            (self.within(each, name, near_m, far_m) - self.between(truth, near_m, far_m))
            / np.linalg.norm([self.within(each, name + part, near_m, far_m) for part in parts], axis=0)
            for each in estimates
        ]
        return np.array(rows)
