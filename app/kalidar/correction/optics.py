"""What the way from the air to the detector takes from the light: overlap, and water vapour near 910 nm."""

from dataclasses import replace

import numpy as np

from kalidar.atmosphere.beam import Beam
from kalidar.atmosphere.water_absorption import water_transmission
from kalidar.correction.calibration.overlap import OverlapWatch
from kalidar.model.arrays import Floats
from kalidar.model.budget import Cause
from kalidar.model.calibration import Item, Origin
from kalidar.model.corrections import Corrections
from kalidar.model.flags import Flag
from kalidar.model.signal import Signal

_LEAST_GIVEN, _LEAST_ESTIMATED = 0.1, 0.6  # below these, the overlap's error swamps the signal
_WORST_SHARE = 0.25  # and so does an estimate that is less certain than this
_GIVEN_SHARE = 0.1  # of what a table's overlap lacks
_FIRMWARE_ERROR, _FIRMWARE_REACH_M = 0.15, 300.0  # what a maker's correction leaves (Hervo et al., 2016)
_FULL = 0.95


class Optics:
    """Keeps the factor that undoes both losses, and renews it when the overlap's estimate changes."""

    def __init__(self, beam: Beam, corrections: Corrections, overlap_cancels: bool = False) -> None:
        self._undoes_estimate = not overlap_cancels  # it is still made: the sum of a polarised pair needs it
        self._range_m = range_m = beam.range_m
        self._water = water_transmission(beam)
        self._given = corrections.overlap.at(range_m) if corrections.overlap else None
        self._stated_uncertainty = None
        if corrections.overlap_uncertainty:
            self._stated_uncertainty = corrections.overlap_uncertainty.at(range_m)
        elif self._given is not None:
            self._stated_uncertainty = _GIVEN_SHARE * self._given * (1 - self._given)
        elif beam.channel.is_ceilometer:
            self._stated_uncertainty = _FIRMWARE_ERROR * np.exp(-np.maximum(range_m, 0) / _FIRMWARE_REACH_M)
        # A ceilometer mends its own overlap, and a DIAL pair's cancels.
        watched = not (corrections.overlap or beam.channel.is_ceilometer or beam.channel.role)
        self.watch = OverlapWatch(beam) if watched else None
        self._renew()

    @property
    def overlap(self) -> Floats | None:
        return self.watch.curve if self.watch else self._given

    @property
    def overlap_uncertainty(self) -> Floats | None:
        return self.watch.uncertainty if self.watch else self._stated_uncertainty

    @property
    def overlap_in_use(self) -> Floats | None:
        """With 0 in the gates that get no answer."""
        if self.overlap is None:
            return None
        overlap = self.overlap.copy()
        overlap[self._blind] = 0.0
        return overlap

    @property
    def full_overlap(self) -> Item:
        overlap, uncertainty = self.overlap, self.overlap_uncertainty
        if overlap is None or uncertainty is None:
            doubtful = np.zeros(0) if uncertainty is None else self._range_m[uncertainty > 1 - _FULL]
            return Item(0.0, float(doubtful.max(initial=0.0)), Origin.ASSUMED)
        near_m, middle_m, far_m = (
            float(self._range_m[np.argmax(overlap + side * uncertainty >= _FULL)]) for side in (1, 0, -1)
        )
        return Item(middle_m, abs(far_m - near_m) / 2, Origin.ESTIMATED if self.watch else Origin.GIVEN)

    def undo(self, signal: Signal, study: bool) -> Signal:
        if study and self.watch:
            self.watch.add(signal)
        if self.overlap_uncertainty is not self._in_force:
            self._renew()
        if self._factor is None:
            return (
                replace(signal, relative_shifts={**signal.relative_shifts, **self._shifts})
                if self._shifts
                else signal
            )
        factor, baseline = self._factor, signal.baseline_shift
        power = signal.power * factor
        power[self._blind] = np.nan
        signal.flags[self._blind] |= Flag.INCOMPLETE_OVERLAP.bit
        return replace(
            signal,
            power=power,
            noise_floor=signal.noise_floor * factor**2,
            noise_gain=signal.noise_gain * factor,
            relative_shifts={**signal.relative_shifts, **self._shifts},
            baseline_shift=None if baseline is None else baseline * factor,
        )

    def _renew(self) -> None:
        overlap, self._in_force = self.overlap, self.overlap_uncertainty
        self._factor: Floats | None = None
        self._shifts: dict[Cause, Floats] = {}
        self._blind = np.zeros(0, np.intp)
        wanted = self._undoes_estimate or not self.watch
        if wanted and overlap is not None:
            least = _LEAST_ESTIMATED if self.watch else _LEAST_GIVEN
            blind = overlap < least
            if self.watch and self.watch.uncertainty is not None:
                blind |= self.watch.uncertainty > _WORST_SHARE * overlap
                blind[: np.flatnonzero(blind).max(initial=0)] = True
            self._factor, self._blind = 1 / np.maximum(overlap, least), np.flatnonzero(blind)
        if wanted and (uncertainty := self.overlap_uncertainty) is not None:
            self._shifts[Cause.OVERLAP] = uncertainty * (1.0 if self._factor is None else self._factor)
        if self._water:
            transmission, self._shifts[Cause.WATER_VAPOUR] = self._water
            self._factor = (1.0 if self._factor is None else self._factor) / transmission
