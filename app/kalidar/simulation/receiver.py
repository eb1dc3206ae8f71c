"""Telescope and photomultipliers: from the sky's echo to noisy millivolts and counts."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from kalidar.atmosphere.raman_lines import RamanLine, usual_origin
from kalidar.model.arrays import Floats, Numbers
from kalidar.model.polarisation import CROSS
from kalidar.simulation.echo import RANGE_M, Echo
from kalidar.simulation.optics import Optics
from kalidar.simulation.sky import Sky
from kalidar_instruments.emulation.emulator import Clock
from kalidar_instruments.emulation.light import Window, counted_share
from kalidar_instruments.emulation.wiring import Output
from kalidar_instruments.roles import Memory

_OVERLAP_M = 150.0  # overlap is 63 % here, and complete at twice this range
_GEOMETRY = -np.expm1(-((RANGE_M / _OVERLAP_M) ** 3)) / RANGE_M**2
_GAIN_EXPONENT = 7.0  # of the voltage, as for a tube with ten dynodes
_SKY_LIGHT = 4e-4  # of the usual peak
_PHOTOELECTRON_MV_S = 4e-10  # the area of one pulse: a gain of 5e4 into 50 ohms
_BASELINE_MV, _AMPLIFIER_NOISE_MV = 2.0, 0.08
_DARK_COUNT_RATE_HZ = 100.0
# Between two channels with the same input range. A station file that retrieves from them states these.
_CROSS_GAIN_RATIO, _VAPOUR_CONSTANT = 10.0, 0.02
_NEARLY_NORMAL_COUNTS = 10.0


@dataclass(frozen=True)
class Feed:
    """The light that reaches one memory of one input, and the tube that sees it.

    Filters are chosen, as an operator would choose them, so that the usual sky gives these peaks at the
    usual voltage. The counter gets a small share of the light.
    """

    wavelength_nm: float
    peak_mv: float
    peak_count_rate_hz: float
    dead_time_s: float
    seed_nm: Callable[[], float]  # NaN while the laser is not seeded
    relative_voltage: Callable[[], float]
    polarisation: str | None = None


class Receiver:
    """The `Light` of a simulated station's detector."""

    def __init__(
        self,
        sky: Sky,
        echo: Echo,
        feeds: Mapping[tuple[int, Memory], Feed],
        laser_output: Callable[[], Output],
        clock: Clock,
        noise: np.random.Generator,
        optics: Optics,
    ) -> None:
        self.optics = optics
        self.sky, self.echo, self.feeds = sky, echo, feeds
        self.laser_output, self.clock, self.noise = laser_output, clock, noise
        self.usual_peaks = {key: _usual_peak(echo, feed) for key, feed in feeds.items()}
        for feed in feeds.values():  # tabulate the O2 line now: during a request it would look like silence
            echo.attenuated_backscatter(feed.wavelength_nm, 0.0, seeded=True)

    def expose(self) -> "_Exposure":
        return _Exposure(self)


def _usual_peak(echo: Echo, feed: Feed) -> float:
    """A cross or water-vapour channel goes by its partner's, so that the pair's calibration is fixed."""
    wavelength_nm, share = feed.wavelength_nm, 1 / _CROSS_GAIN_RATIO if feed.polarisation == CROSS else 1.0
    if (origin := usual_origin(wavelength_nm)) and origin[1] is not RamanLine.OXYGEN:
        wavelength_nm = RamanLine.NITROGEN.excited_by(origin[0])
        share = _VAPOUR_CONSTANT if origin[1] is RamanLine.WATER else 1.0
    peaks = [(echo.attenuated_backscatter(wavelength_nm, t) * _GEOMETRY).max() for t in np.arange(8) * 250.0]
    return share * float(np.mean(peaks))


class _Moment:
    """The state of the hardware, which may have changed by the time that the data are fetched."""

    def __init__(self, receiver: Receiver) -> None:
        self.output = receiver.laser_output()
        self.seeds_nm = {key: feed.seed_nm() for key, feed in receiver.feeds.items()}
        self.gains = {key: feed.relative_voltage() ** _GAIN_EXPONENT for key, feed in receiver.feeds.items()}


class _Exposure:
    """The sky stays as it was at the start, which is a profile's time stamp, so that the truth is exact."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._time_s = receiver.optics.air_time_s(receiver.clock())
        self._first = self._last = _Moment(receiver)
        self._returns: dict[tuple[int, Memory], Floats] = {}
        self._shot_noises: dict[tuple[int, Memory, int], Floats] = {}

    def triggers(self) -> int:
        self._last = _Moment(self._receiver)
        self._returns.clear()
        return int(self._last.output.flashes - self._first.output.flashes)

    def analog_mv(self, window: Window) -> Floats:
        feed, gain = self._feed(window), self._gain(window)
        signal_mv = gain * feed.peak_mv * self._light(window) if feed else np.zeros(window.gates)
        shot_variance = signal_mv * gain * _PHOTOELECTRON_MV_S / window.gate_s
        sigma_mv = np.sqrt((shot_variance + _AMPLIFIER_NOISE_MV**2) / window.shots)
        noisy_mv = _BASELINE_MV + signal_mv + sigma_mv * self._shot_noise(window)
        return self._receiver.optics.as_digitised(noisy_mv, window.range_m)

    def counts(self, window: Window, discriminator_mv: float) -> Numbers:
        if not (feed := self._feed(window)):
            return np.zeros(window.gates, np.int64)
        pulses_hz = feed.peak_count_rate_hz * self._light(window) + _DARK_COUNT_RATE_HZ
        rate_hz = pulses_hz * counted_share(discriminator_mv, self._gain(window))
        counted_hz = rate_hz / (1 + rate_hz * feed.dead_time_s)
        mean = counted_hz * window.gate_s * window.shots
        counts = self._receiver.noise.poisson(mean)
        if self._receiver.optics.one_tube:
            shared = np.maximum(np.rint(mean + np.sqrt(mean) * self._shot_noise(window)), 0)
            counts = np.where(mean > _NEARLY_NORMAL_COUNTS, shared.astype(np.int64), counts)
        return counts

    def _shot_noise(self, window: Window) -> Floats:
        """In standard deviations. Analog and counter see the same if they share a tube."""
        key = window.input, window.memory, window.gates
        if key not in self._shot_noises:
            self._shot_noises[key] = self._receiver.noise.standard_normal(window.gates)
        return self._shot_noises[key]

    def _feed(self, window: Window) -> Feed | None:
        return self._receiver.feeds.get((window.input, window.memory))

    def _gain(self, window: Window) -> float:
        key = window.input, window.memory
        return (self._first.gains.get(key, 0.0) + self._last.gains.get(key, 0.0)) / 2

    def _light(self, window: Window) -> Floats:
        """Relative to the usual peak."""
        key = window.input, window.memory
        if key not in self._returns:
            self._returns[key] = self._laser_return(key) * self._receiver.optics.passed()
        sky_light = _SKY_LIGHT * self._receiver.sky.daylight(self._time_s) * self._receiver.optics.open_share
        return (
            np.interp(window.range_m, RANGE_M, self._returns[key], right=0.0) * (window.range_m > 0)
            + sky_light
        )

    def _laser_return(self, key: tuple[int, Memory]) -> Floats:
        receiver, first, last = self._receiver, self._first, self._last
        flashes = last.output.flashes - first.output.flashes
        strength = (last.output.light - first.output.light) / flashes if flashes else 0.0
        seed_nm = (first.seeds_nm[key] + last.seeds_nm[key]) / 2
        seeded = not math.isnan(seed_nm)
        feed = receiver.feeds[key]
        wavelength_nm = seed_nm if seeded else feed.wavelength_nm
        echo = receiver.echo.attenuated_backscatter(wavelength_nm, self._time_s, seeded, feed.polarisation)
        return strength / receiver.usual_peaks[key] * _GEOMETRY * echo
