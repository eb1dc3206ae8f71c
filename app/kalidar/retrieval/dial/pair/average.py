"""A trailing average of both lines that never mixes different on-line wavelengths."""

import math
from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.average import AverageSettings, TrailingAverage

_SAME_LINE_NM = 3e-4  # a seventh of the O2 line's half width


class PairAverage(Stateful):
    carried = ("_on", "_off", "_wavelength_nm", "_unlocked")

    def __init__(self, profiles: int, beam: Beam) -> None:
        self._settings = AverageSettings(average_profiles=profiles, average_range=0.0)
        self._beam = beam
        self._unlocked = False
        self.clear()

    def clear(self) -> None:
        self._on, self._off = (
            TrailingAverage(self._settings, self._beam, len(self._beam.range_m)) for _ in range(2)
        )
        self._wavelength_nm = math.nan

    def add(self, on: Signal, off: Signal) -> tuple[Signal, Signal]:
        present = np.isfinite(on.power) & np.isfinite(off.power)
        has_return = np.any(on.power[present] > 0) and np.any(off.power[present] > 0)
        if self._settings.average_profiles == 1 or not has_return:
            return on, off
        unlocked = bool(np.any((on.flags | off.flags) & Flag.UNLOCKED.bit))
        if unlocked != self._unlocked or abs(on.wavelength_nm - self._wavelength_nm) > _SAME_LINE_NM:
            self.clear()
        self._unlocked = unlocked
        # A gate must hold the same profiles on both lines, or changes of backscatter would not cancel.
        on_mean = self._on.add(replace(on, power=np.where(present, on.power, np.nan)))
        off_mean = self._off.add(replace(off, power=np.where(present, off.power, np.nan)))
        if math.isnan(self._wavelength_nm):
            self._wavelength_nm = on.wavelength_nm
        elif math.isfinite(on.wavelength_nm):
            self._wavelength_nm += (on.wavelength_nm - self._wavelength_nm) / on_mean.profiles
        return replace(on_mean.in_time, wavelength_nm=self._wavelength_nm), off_mean.in_time
