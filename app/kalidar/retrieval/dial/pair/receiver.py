"""One telescope's on-line and off-line channels, from their signals to a measurement."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.calibration import Origin
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.dial.filters.problem import Source
from kalidar.retrieval.dial.pair.alternation import AlternatingLines
from kalidar.retrieval.dial.pair.average import PairAverage
from kalidar.retrieval.dial.pair.background import widen_background_errors
from kalidar.retrieval.dial.pair.clear_path import find_clear_path
from kalidar.retrieval.dial.pair.log_ratio import log_ratio
from kalidar.retrieval.dial.pair.measurement import Measurement, PowerErrors
from kalidar.retrieval.dial.pair.saturation import dead_time_depths, first_trusted_gate
from kalidar.retrieval.dial.settings import PairSettings

_PASSED_ON = Flag.UNLOCKED | Flag.INSTRUMENT_ALARM | Flag.SATURATED | Flag.INCOMPLETE_OVERLAP | Flag.NO_DATA
_UNUSABLE = Flag.SATURATED | Flag.NO_DATA | Flag.NOT_RANGE_CORRECTED
_UNSHARED_OVERLAP = 0.1  # of the light that is missed: the two beams are never quite alike


class Receiver(Stateful):
    carried = ("alternation", "average")

    def __init__(self, settings: PairSettings, on: Beam, off: Beam, gates: int) -> None:
        self.alternation = AlternatingLines(reuse=settings.average_profiles == 1)
        self.average = PairAverage(settings.average_profiles, on)
        self._on_beam, self._off_beam, self._gates, self._min_range_m = on, off, gates, settings.min_range

    def measure(self, on: Signal, off: Signal) -> Measurement | None:
        """None while one of the lines is missing."""
        dead_time = (on if on.shots else off).calibration.items.get("dead_time")
        pair = self.alternation.pair(on, off)
        if pair is None:
            return None
        beam, gates = self._on_beam, self._gates
        passed_on = (pair[0].flags | pair[1].flags)[:gates] & np.uint16(_PASSED_ON)
        on, off = self.average.add(*(_without_unusable(signal) for signal in pair))
        on, off = widen_background_errors(on, off, beam)
        path = find_clear_path(off, beam, self._off_beam, self._min_range_m)
        clear = path.clear[:gates] & np.isfinite(on.power[:gates])
        known = dead_time is not None and dead_time.origin is not Origin.ASSUMED
        if depths := dead_time_depths(on, off, beam, clear, known):
            first = first_trusted_gate(on, off, beam, clear, depths)
            passed_on[:first][clear[:first]] |= Flag.SATURATED.bit
            path.clear[:first] = False
        if path.overlap is not None:
            depths[Source.OVERLAP] = 0.5 * _UNSHARED_OVERLAP * np.log(path.overlap[:gates])
        baselines: PowerErrors = {}
        if on.baseline_shift is not None:
            baselines[Source.ON_BASELINE] = on.baseline_shift[:gates], 0.0
        if off.baseline_shift is not None:
            baselines[Source.OFF_BASELINE] = 0.0, off.baseline_shift[:gates]
        ratio = log_ratio(on, off, path.clear[:gates])
        return Measurement(beam, on, off, path, passed_on, ratio, baselines, depths, self.alternation.weight)


def _without_unusable(signal: Signal) -> Signal:
    unusable = (signal.flags & np.uint16(_UNUSABLE) != 0) | ~np.isfinite(signal.power)
    return replace(signal, power=np.where(unusable, np.nan, signal.power))
