"""`photon`: the intensity behind each gate's counts, and its slowly changing mean."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.constants import speed_of_light

from kalidar.atmosphere.beam import Beam
from kalidar.errors import InputError
from kalidar.model.arrays import FlagBits, Floats
from kalidar.model.calibration import Origin
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.setup import Mode
from kalidar.model.signal import Signal
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.divergence import DivergenceMonitor, mark_restarted
from kalidar.retrieval.photon import joint
from kalidar.retrieval.photon.identification import DEFAULT_MEMORY_STEPS, Identifier
from kalidar.retrieval.photon.inputs import Modulation, Observation, Rates
from kalidar.retrieval.photon.robbins_monro import RobbinsMonroFilter
from kalidar.retrieval.photon.settings import PhotonSettings

_MEMORY_IN_CORRELATION_TIMES = 20.0
_SHORTEST_MEMORY_STEPS = 2.0
_RESTARTED_SHARE = 0.8  # of the gates, for the filter as a whole to count as restarted
_MOST_LOST = 0.1  # of the counts, to a dead time that nobody stated; this method gives them as recorded
_PASSED_ON = Flag.SATURATED | Flag.UNLOCKED | Flag.INSTRUMENT_ALARM
_SMOOTHER_BYTES = 100e6
_SMOOTHER_PROFILES = (32, 4000)


@dataclass(frozen=True, eq=False, slots=True)
class _Context:
    """All that an estimate holds apart from the rates."""

    shots: int
    flags: FlagBits
    modulation: dict[str, Floats]
    diverged: bool


class Photon(Retrieval[PhotonSettings]):
    settings_type = PhotonSettings
    carried = ("_filter", "_identifier", "_monitor", "_time_s", "_step_s", "_intervals", "_background")

    def __init__(self, settings: PhotonSettings, *beams: Beam) -> None:
        super().__init__(settings, *beams)
        channel = self.beam.channel
        if channel.mode is not Mode.PHOTON_COUNTING:
            raise InputError(f"photon needs a photon-counting channel, and {channel.id} is {channel.mode}")
        self._gates = len(channel.range_m)
        form = joint.JointFilter if settings.mean_update == "joint" else RobbinsMonroFilter
        self._filter = form(self._gates, settings.initial_mean)
        self._identifier = Identifier(self._gates)
        self._monitor = DivergenceMonitor()
        self._time_s = self._background = math.nan
        self._step_s, self._intervals = 1.0, 0

    def step(self, *signals: Signal) -> Estimate:
        return _estimate(*self._advance(signals[0]))

    def smooth(self, stream: Iterable[tuple[Signal, ...]]) -> Iterator[Estimate]:
        """In blocks that overlap by half, so that every profile but the last few has a future to draw on."""
        if not isinstance(self._filter, joint.JointFilter):
            yield from super().smooth(stream)
            return
        block = int(np.clip(_SMOOTHER_BYTES / self._filter.rows.nbytes, *_SMOOTHER_PROFILES))
        held: list[tuple[Floats, _Context]] = []
        for (signal,) in stream:
            context = self._advance(signal)[1]
            held.append((self._filter.rows.copy(), context))
            if len(held) == block:
                yield from _smoothed(held, block // 2)
                del held[: block // 2]
        yield from _smoothed(held, len(held))

    def _advance(self, signal: Signal) -> tuple[Rates, _Context]:
        observation, settings = self._observe(signal), self.settings
        memory_steps = settings.memory and max(settings.memory / self._step_s, _SHORTEST_MEMORY_STEPS)
        rates = self._filter.step(observation, self._modulation(memory_steps))
        if settings.modulation_depth is None or settings.correlation_time is None:
            self._identifier.add(observation, max(memory_steps or 0.0, DEFAULT_MEMORY_STEPS))

        missing = np.isnan(observation.rate)
        diverged = self._monitor.diverged(rates.innovation)
        if diverged:
            self._filter.restart()
        diverged |= bool(np.count_nonzero(rates.restarted) > _RESTARTED_SHARE * np.sum(~missing))
        flags = signal.flags & np.uint16(_PASSED_ON)
        if (dead_time := signal.calibration.items.get("dead_time")) and dead_time.origin is Origin.ESTIMATED:
            lost = observation.rate * dead_time.value / (2 * self.beam.channel.gate_width_m / speed_of_light)
            flags[lost > _MOST_LOST] |= Flag.SATURATED.bit
        flags[missing] |= Flag.NO_ANSWER.bit | Flag.NO_DATA.bit
        flags[rates.restarted] |= Flag.DIVERGED.bit
        return rates, _Context(observation.shots, flags, self._identified(), diverged)

    def _observe(self, signal: Signal) -> Observation:
        shots = max(signal.shots, 1)
        rate = np.full(self._gates, np.nan) if signal.counts is None else signal.counts / np.float64(shots)
        rate[~((rate >= 0) & (rate < 1e18))] = np.nan

        # The sky may change fast, so the mean follows it; but not the mere noise of its estimate.
        counted = signal.background * signal.pulse_energy
        change = counted - self._background
        if math.isnan(change):
            change, self._background = 0.0, counted
        elif change**2 > 25 * signal.background_variance * signal.pulse_energy**2:
            self._background = counted
        else:
            change = 0.0
        background = self._background if math.isfinite(self._background) else 0.0
        return Observation(rate, shots, background, change, self._steps_to(signal.time_s))

    def _steps_to(self, time_s: float) -> float:
        """The time since the last profile, in usual steps. A gap hardly moves the usual step."""
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        if not elapsed_s > 0:
            return 1.0
        self._intervals += 1
        bounded_s = elapsed_s if self._intervals == 1 else min(elapsed_s, 3 * self._step_s)
        self._step_s += (bounded_s - self._step_s) / min(self._intervals, 20)
        return elapsed_s / self._step_s

    def _modulation(self, memory_steps: float | None) -> Modulation:
        settings, depth, steps = self.settings, self._identifier.depth, self._identifier.correlation_steps
        if settings.modulation_depth:
            depth = np.full(self._gates, settings.modulation_depth)
        if settings.correlation_time:
            steps = np.full(self._gates, settings.correlation_time / self._step_s)
        if memory_steps:
            return Modulation(depth, steps, np.full(self._gates, memory_steps))
        return Modulation(depth, steps, _MEMORY_IN_CORRELATION_TIMES * np.maximum(steps, 1.0))

    def _identified(self) -> dict[str, Floats]:
        """What was left to be found. NaN where no modulation has been detected."""
        found = {
            "modulation_depth": self._identifier.depth,
            "correlation_time": self._identifier.correlation_steps * self._step_s,
        }
        return {
            name: np.where(self._identifier.detected, values, np.nan)
            for name, values in found.items()
            if getattr(self.settings, name) is None
        }


def _smoothed(held: list[tuple[Floats, _Context]], count: int) -> Iterator[Estimate]:
    """The first `count` of the held profiles, each helped by all that follow it."""
    later = None
    for index in reversed(range(len(held))):
        rows = held[index][0] if index < count else held[index][0].copy()
        if later is not None:
            joint.smooth_back(rows, later)
        later = rows
    return (_estimate(joint.rates_of(rows), context) for rows, context in held[:count])


def _estimate(rates: Rates, context: _Context) -> Estimate:
    scale = np.where(context.flags & Flag.NO_ANSWER.bit, np.nan, float(context.shots))
    per_gate = {
        "intensity": scale * np.maximum(rates.intensity, 0.0),
        "intensity_error": scale * np.sqrt(np.abs(rates.intensity_variance)),
        "mean": scale * np.maximum(rates.mean, 0.0),
        "mean_error": scale * np.sqrt(np.abs(rates.mean_variance)),
        "innovation": rates.innovation.copy(),
    }
    estimate = Estimate(context.flags, per_gate | context.modulation)
    return mark_restarted(estimate) if context.diverged else estimate
